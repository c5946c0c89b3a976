//! Finds the file that Node would run for a program name, and compares programs.

use policy_resolve::path;

/// Where the system searches when a child's environment has no `PATH`.
const DEFAULT_PATH: &str = if cfg!(target_env = "musl") {
    "/usr/local/bin:/bin:/usr/bin"
} else if cfg!(target_os = "linux") {
    "/bin:/usr/bin"
} else {
    "/usr/bin:/bin"
};
const WINDOWS_EXTENSIONS: [&str; 2] = [".com", ".exe"];

/// Joins `given` to `folder`. Unlike `path::resolve`, it keeps `..`, which the system resolves after following
/// symlinks.
pub(super) fn from_folder(folder: &str, given: &str) -> String {
    if cfg!(windows) {
        path::resolve(folder, given)
    } else if path::is_absolute(given) {
        given.to_owned()
    } else {
        path::child(folder, given.trim_start_matches("./"))
    }
}

/// The paths that the system tries for `name`, when the working directory is `folder`.
fn places(name: &str, search_path: Option<&str>, folder: &str) -> Vec<String> {
    if path::has_separator(name) {
        vec![from_folder(folder, name)]
    } else {
        // Windows tries the working directory first. On other systems, an empty part of `PATH` stands for it.
        let folders: Vec<&str> = if cfg!(windows) {
            ["."].into_iter().chain(path::split_list(search_path.unwrap_or_default())).collect()
        } else {
            search_path.unwrap_or(DEFAULT_PATH).split(':').collect()
        };
        folders.iter().map(|part| path::child(&from_folder(folder, part.trim_matches('"')), name)).collect()
    }
}

/// For a `name` that [`find`] did not find: true if starting it would fail with `EACCES` and not with `ENOENT`.
pub(super) fn exists_but_cannot_run(name: &str, search_path: Option<&str>, folder: &str) -> bool {
    cfg!(unix) && places(name, search_path, folder).iter().any(|file| path::for_system(file).exists())
}

/// The file that the system would run for `name`.
pub(super) fn find(name: &str, search_path: Option<&str>, folder: &str) -> Option<String> {
    let places = places(name, search_path, folder);
    let own_extension = (!cfg!(windows) || !path::extension(name).is_empty()).then_some("");
    let extensions = || own_extension.into_iter().chain(WINDOWS_EXTENSIONS.into_iter().filter(|_| cfg!(windows)));
    let mut files = places.iter().flat_map(|place| extensions().map(move |extension| [place, extension].concat()));
    files.find(|file| is_runnable(file))
}

#[cfg(unix)]
fn is_runnable(file: &str) -> bool {
    path::for_system(file).is_file() && rustix::fs::access(file, rustix::fs::Access::EXEC_OK).is_ok()
}

#[cfg(not(unix))]
fn is_runnable(file: &str) -> bool {
    path::for_system(file).is_file()
}

pub(super) fn is_same_text(one: &str, other: &str) -> bool {
    if cfg!(windows) { one.eq_ignore_ascii_case(other) } else { one == other }
}

pub(super) fn is_same_file(one: &str, other: &str) -> bool {
    matches!((path::canonical(one), path::canonical(other)), (Ok(one), Ok(other)) if is_same_text(&one, &other))
}

/// True if running `file` with `called` as `argv[0]` runs the program at `listed`. A binary such as `busybox` picks its
/// behaviour by `argv[0]`, so a listed symlink to a file of another name allows only the symlink's name.
pub(super) fn is_same_program(listed: &str, file: &str, called: &str) -> bool {
    let name = path::name_of(listed);
    let is_own_name = || path::canonical(listed).is_ok_and(|real| path::name_of(&real) == name);
    is_same_file(listed, file) && (cfg!(windows) || path::name_of(called) == name || is_own_name())
}
