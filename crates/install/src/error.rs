//! The error type of this crate and of the commands that are built on it.

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The manifest is invalid, or it refused something.
    #[error("[{code}] {0}", code = .0.code())]
    Policy(#[from] policy::Error),
    /// A system call failed. `action` is a verb, such as "read".
    #[error("Cannot {action} {}: {cause}.", policy::printable(.file))]
    Io { action: &'static str, file: String, cause: std::io::Error },
    /// A file has a mistake in it. `problem` says what is wrong and how to fix it.
    #[error("{}: {problem}", policy::printable(.file))]
    Input { file: String, problem: String },
    /// The command cannot run with these arguments or in this environment.
    #[error("{0}")]
    Usage(String),
}

/// Returns a function for `map_err` that adds the action and the file to an I/O error.
pub fn while_trying(action: &'static str, file: &str) -> impl Fn(std::io::Error) -> Error {
    move |cause| Error::Io { action, file: file.to_owned(), cause }
}
