//! Absolute POSIX paths as strings, handled by their spelling alone, as Node's `path` module does.

/// `relative` taken from `folder`, with no `.`, `..`, empty segment or final slash.
pub fn resolve(folder: &str, relative: &str) -> String {
    let start = if relative.starts_with('/') { "" } else { folder };
    let mut result = String::with_capacity(start.len() + relative.len() + 12);
    let is_tidy = start.starts_with('/') && !start.ends_with('/') && !policy::href::may_be_untidy(start);
    let (kept, walked) = if is_tidy { (start, "") } else { ("", start) };
    result.push_str(kept);
    for segment in walked.split('/').chain(relative.split('/')) {
        match segment {
            "" | "." => {}
            ".." => result.truncate(result.rfind('/').unwrap_or(0)),
            _ => {
                result.push('/');
                result.push_str(segment);
            }
        }
    }
    if result.is_empty() { "/".to_owned() } else { result }
}

pub fn child(folder: &str, name: &str) -> String {
    [folder.trim_end_matches('/'), "/", name].concat()
}

pub fn folder_of(path: &str) -> &str {
    path.rfind('/').map_or("/", |slash| &path[..slash.max(1)])
}

pub fn name_of(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// The last extension with its dot, or `""`. A leading dot does not begin one.
pub fn extension(path: &str) -> &str {
    let name = name_of(path);
    name.rfind('.').filter(|dot| *dot > 0).map_or("", |dot| &name[dot..])
}

/// `folder`, then each folder above it.
pub fn ancestors(folder: &str) -> impl Iterator<Item = &str> {
    std::iter::successors(Some(folder), |folder| (*folder != "/").then(|| folder_of(folder)))
}

/// The folders in which `require` looks for packages from `folder`.
pub fn package_folders(folder: &str) -> impl Iterator<Item = String> {
    ancestors(folder)
        .filter(|ancestor| name_of(ancestor) != "node_modules")
        .map(|ancestor| child(ancestor, "node_modules"))
}

/// Splits a bare specifier into the package's name and the rest, which is empty or begins with a slash.
pub fn split_package(specifier: &str) -> Option<(&str, &str)> {
    let skipped = if specifier.starts_with('@') { specifier.find('/').map_or(0, |slash| slash + 1) } else { 0 };
    let end = specifier[skipped..].find('/').map_or(specifier.len(), |slash| skipped + slash);
    let (name, rest) = specifier.split_at(end);
    (!name.is_empty() && !name.starts_with('.') && !name.contains(['%', '\\'])).then_some((name, rest))
}

/// Whether `path` is `folder` or lies in it.
pub fn contains(folder: &str, path: &str) -> bool {
    path.strip_prefix(folder.trim_end_matches('/')).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
}

pub fn is_absolute(path: &str) -> bool {
    path.starts_with('/')
}

/// The folders of a variable such as `PATH` or `NODE_PATH`.
pub fn split_list(list: &str) -> impl Iterator<Item = &str> {
    list.split(':').filter(|folder| !folder.is_empty())
}

pub fn join_list(folders: &[String]) -> String {
    folders.join(":")
}
