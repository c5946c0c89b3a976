//! The verdicts for `import`.

mod resolution;
mod rules;

pub use self::rules::Import;
pub(crate) use self::rules::MOCK_QUERY;
