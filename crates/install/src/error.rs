pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("[{code}] {0}", code = .0.code())]
    Policy(#[from] policy::Error),
    #[error("Cannot {action} {}: {cause}.", policy::printable(.file))]
    Io { action: &'static str, file: String, cause: std::io::Error },
    #[error("{}: {problem}", policy::printable(.file))]
    Input { file: String, problem: String },
    #[error("{0}")]
    Usage(String),
}

/// For `map_err`: says what was being done to which file.
pub fn while_trying(action: &'static str, file: &str) -> impl Fn(std::io::Error) -> Error {
    move |cause| Error::Io { action, file: file.to_owned(), cause }
}
