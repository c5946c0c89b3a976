//! Recognizes the names of well-known files that hold secrets.

const SECRET_FILES: [&str; 24] = [
    ".aws",
    ".azure",
    ".bash_history",
    ".docker",
    ".env",
    ".git-credentials",
    ".gnupg",
    ".kube",
    ".netrc",
    ".npmrc",
    ".pgpass",
    ".pypirc",
    ".ssh",
    ".vault-token",
    ".yarnrc",
    ".yarnrc.yml",
    ".zsh_history",
    "_netrc",
    "application_default_credentials.json",
    "id_dsa",
    "id_ecdsa",
    "id_ed25519",
    "id_rsa",
    "wallet.dat",
];
/// Longer strings are not searched for files of secrets.
const MAX_TEXT_LENGTH: usize = 300;
const SEPARATORS: [char; 2] = ['/', '\\'];

/// The file of secrets that a path names with these segments in a row. Approvals store the returned names.
fn named_by(grandparent: &str, parent: &str, name: &str) -> Option<&'static str> {
    Some(match (grandparent, parent, name) {
        (_, ".config", "gh") | (_, "gh", "hosts.yml") => ".config/gh/",
        (_, ".config", "gcloud") | (_, "gcloud", "access_tokens.db" | "credentials.db" | "legacy_credentials") => {
            ".config/gcloud"
        }
        (_, "etc", "shadow" | "shadow-") => "/etc/shadow",
        ("proc", _, "environ") => "/proc/self/environ",
        (_, "run", "secrets") => "/var/run/secrets",
        _ if name.starts_with(".env.") => ".env",
        // Windows and macOS ignore the case of file names.
        _ => return SECRET_FILES.into_iter().find(|known| known.eq_ignore_ascii_case(name)),
    })
}

/// True if `text` may name a file of secrets once it is joined with other strings, as `.config` does with `gh`.
pub(super) fn may_be_part_of_path(text: &str) -> bool {
    let is_part =
        |segment: &str| matches!(segment, ".config" | "environ" | "gcloud" | "gh" | "hosts.yml" | "secrets" | "shadow");
    text.len() <= "/.config/gcloud/".len() && text.split(SEPARATORS).any(is_part)
}

/// The files of secrets that `text` names. In text with several words, only a word that starts like a path counts. So
/// `cat ~/.npmrc` is found, and `Check your .npmrc` is not.
pub(super) fn in_text(text: &str) -> Vec<&'static str> {
    let mut found = Vec::new();
    if !(4..MAX_TEXT_LENGTH).contains(&text.len()) || !text.bytes().any(|byte| b"._/\\".contains(&byte)) {
        return found;
    }
    let is_one_word = !text.contains([' ', '"', '\'']);
    // These characters separate the paths in a list or in a shell command.
    let words = text.split([' ', '"', '\'', ',', ';', '|', '<', '=', '@', '\n']);
    for path in words.filter(|word| is_one_word || word.starts_with(['~', '$', '/', '%'])) {
        let (mut grandparent, mut parent) = ("", "");
        for name in path.split(SEPARATORS).filter(|name| !matches!(*name, "" | ".")) {
            found.extend(named_by(grandparent, parent, name));
            (grandparent, parent) = (parent, name);
        }
    }
    found
}
