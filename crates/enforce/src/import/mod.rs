//! The verdicts for `import`.

mod resolution;
mod rules;

pub use self::rules::Import;
