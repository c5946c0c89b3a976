//! Finds programs on the `PATH`, as a shell would.

use std::process::Command;

use policy_resolve::path;

const DEFAULT_PATHEXT: &str = ".COM;.EXE;.BAT;.CMD";

/// The directories in `PATH`, as absolute paths.
pub fn search_path() -> Vec<String> {
    path::split_list(&std::env::var("PATH").unwrap_or_default()).map(path::absolute).collect()
}

/// Finds the file for `name`, which is either a path or the name of a program in one of `folders`.
pub fn find(name: &str, folders: &[String]) -> Option<String> {
    // On Windows, the file `npm` is a script for Unix shells. The program to run is `npm.cmd` beside it.
    let pathext = if cfg!(windows) {
        std::env::var("PATHEXT").unwrap_or_else(|_| DEFAULT_PATHEXT.to_owned())
    } else {
        String::new()
    };
    let mut extensions: Vec<String> = path::split_list(&pathext).map(str::to_ascii_lowercase).collect();
    if extensions.is_empty() || extensions.contains(&path::extension(name).to_ascii_lowercase()) {
        extensions = vec![String::new()];
    }
    let candidates = if path::has_separator(name) {
        vec![path::absolute(name)]
    } else {
        folders.iter().map(|folder| path::child(folder, name)).collect()
    };
    let mut files = candidates
        .iter()
        .flat_map(|candidate| extensions.iter().map(move |extension| [candidate.as_str(), extension].concat()));
    files.find(|file| path::for_system(file).is_file())
}

/// A command for a program that the user installed, such as npm or git. `node_modules/.bin` is removed from `PATH`,
/// because under npx or an npm script any package could put its own program of that name first.
pub fn trusted_command(name: &str) -> Command {
    let mut folders = search_path();
    folders.retain(|folder| !path::split_installed(folder).is_some_and(|(_, name)| name.starts_with(".bin")));
    let mut command = Command::new(command_for(name, &folders));
    if !folders.is_empty() {
        command.env("PATH", path::join_list(&folders));
    }
    command
}

/// The program name to pass to `Command::new`. On Windows it is a full path, because the system's search does not find
/// `.cmd` files.
pub fn command_for(name: &str, folders: &[String]) -> String {
    cfg!(windows).then(|| find(name, folders)).flatten().map_or_else(|| name.to_owned(), path::to_native)
}
