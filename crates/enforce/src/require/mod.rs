//! The checks for `require`. `rules` decides whether a module may load a specifier, `resolution` finds the file, and
//! `compile` verifies text that is passed to `module._compile`.

mod compile;
mod jest;
mod resolution;
mod rules;

pub use self::rules::RequireVerdict;
