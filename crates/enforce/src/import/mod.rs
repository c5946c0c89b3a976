//! The checks for `import`. `rules` decides whether a module may import a specifier, and `resolution` finds the file.

mod resolution;
mod rules;

pub use self::rules::Import;
pub(crate) use self::rules::MOCK_QUERY;
