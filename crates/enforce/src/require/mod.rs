//! The verdicts for `require`.

mod compile;
mod resolution;
mod rules;

pub use self::rules::RequireVerdict;
