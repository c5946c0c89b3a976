//! Gives each Unix socket or named pipe one canonical name, and matches that name against allowlist entries.

use policy_resolve::path;

use super::programs::{from_folder, is_same_text};

/// Node truncates a longer socket path to one of these lengths, depending on the system and the release.
const PATH_LIMITS: [usize; 4] = [103, 104, 107, 108];

/// The canonical name of the socket that Node reaches for `given`, relative to `folder`. The name of a Linux abstract
/// socket begins with `@`.
pub(super) fn socket_at(folder: &str, given: &str) -> String {
    if let Some(name) = given.strip_prefix('\0') {
        return format!("@{name}");
    }
    let mut cut_short = PATH_LIMITS.iter().filter_map(|limit| given.as_bytes().get(..*limit));
    let is_there = |file: &String| path::for_system(file).metadata().is_ok_and(|found| !found.is_dir());
    let reached =
        cut_short.find_map(|bytes| Some(from_folder(folder, &String::from_utf8_lossy(bytes))).filter(is_there));
    real_name(&reached.unwrap_or_else(|| from_folder(folder, given)))
}

/// Resolves the symlinks in the part of `file` that exists. The socket and its directory may not exist yet.
fn real_name(file: &str) -> String {
    // On Windows, inspecting a named pipe would connect to it.
    if cfg!(windows) || path::is_root(file) {
        return file.to_owned();
    }
    path::canonical(file).unwrap_or_else(|_| match path::folder_of(file) {
        folder if folder.len() < file.len() => path::child(&real_name(folder), path::name_of(file)),
        _ => file.to_owned(),
    })
}

/// A wildcard entry for a temporary socket whose path changes on each run, because of a process ID or `mkdtemp`.
pub(super) fn pattern_for(socket: &str) -> Option<String> {
    const RANDOM_LETTERS: usize = 6;
    let temporary = path::temp_folder();
    let inside = path::inside(&temporary, socket)?;
    let is_random = |end: &str| {
        let has = |test: fn(&u8) -> bool| end.as_bytes().iter().any(test);
        end.bytes().all(|byte| byte.is_ascii_alphanumeric()) && (has(u8::is_ascii_uppercase) || has(u8::is_ascii_digit))
    };
    let made = inside.split_once('/').and_then(|(folder, _)| {
        let (start, end) = folder.split_at_checked(folder.len().checked_sub(RANDOM_LETTERS)?)?;
        (start.ends_with(['-', '_', '.']) && is_random(end)).then_some(start.len())
    });
    let name = path::name_of(socket);
    let is_id = |word: &&str| word.parse().is_ok_and(is_own_process);
    let named = name.split(|c: char| !c.is_ascii_digit()).find(is_id).and_then(|id| name.find(id));
    let kept = made.or(named.map(|at| inside.len() - name.len() + at)).filter(|kept| *kept > 0)?;
    Some(path::child(&temporary, &format!("{}*", &inside[..kept])))
}

fn is_own_process(id: u32) -> bool {
    #[cfg(unix)]
    if id == std::os::unix::process::parent_id() {
        return true;
    }
    id == std::process::id()
}

/// True if `entry` allows `socket`. The entry is relative to `folder`, and may end in `*`.
pub(super) fn allows(folder: &str, entry: &str, socket: &str) -> bool {
    let (start, is_pattern) = entry.strip_suffix('*').map_or((entry, false), |start| (start, true));
    if !is_pattern {
        return is_same_text(&if start.starts_with('@') { start.to_owned() } else { socket_at(folder, start) }, socket);
    }
    let pattern = if entry.starts_with('@') { entry.to_owned() } else { real_name(&from_folder(folder, entry)) };
    let start = pattern.trim_end_matches('*');
    socket.get(..start.len()).is_some_and(|own| is_same_text(own, start)) && !socket.contains("/../")
}
