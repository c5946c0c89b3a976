//! Finds a program as a shell would.

use std::process::Command;

use policy_resolve::path;

const WINDOWS_ENDINGS: &str = ".COM;.EXE;.BAT;.CMD";

/// The folders of `PATH`.
pub fn search_path() -> Vec<String> {
    path::split_list(&std::env::var("PATH").unwrap_or_default()).map(path::absolute).collect()
}

/// The file that `name` stands for: a path, or the name of a program in `folders`.
pub fn find(name: &str, folders: &[String]) -> Option<String> {
    // On Windows `npm` is a script for other shells, which lies beside the `npm.cmd` that is meant.
    let listed = if cfg!(windows) {
        std::env::var("PATHEXT").unwrap_or_else(|_| WINDOWS_ENDINGS.to_owned())
    } else {
        String::new()
    };
    let mut endings: Vec<String> = path::split_list(&listed).map(str::to_ascii_lowercase).collect();
    if endings.is_empty() || endings.contains(&path::extension(name).to_ascii_lowercase()) {
        endings = vec![String::new()];
    }
    let places = if path::has_separator(name) {
        vec![path::absolute(name)]
    } else {
        folders.iter().map(|folder| path::child(folder, name)).collect()
    };
    let mut files = places.iter().flat_map(|place| endings.iter().map(move |ending| [place.as_str(), ending].concat()));
    files.find(|file| path::for_system(file).is_file())
}

/// A program of the user's. Under npx or a script, a package's own command of that name would come first.
pub fn trusted_command(name: &str) -> Command {
    let mut folders = search_path();
    folders.retain(|folder| !path::split_installed(folder).is_some_and(|(_, name)| name.starts_with(".bin")));
    let mut command = Command::new(command_for(name, &folders));
    if !folders.is_empty() {
        command.env("PATH", path::join_list(&folders));
    }
    command
}

/// What to give `Command::new`. Only on Windows does the system's own search fall short.
pub fn command_for(name: &str, folders: &[String]) -> String {
    cfg!(windows).then(|| find(name, folders)).flatten().map_or_else(|| name.to_owned(), path::to_native)
}
