//! Finds the line of a lockfile that changes when a package is added or upgraded. GitHub shows a result in a pull request
//! only if it is on a changed line.

use policy::quote;
use policy_install::lockfile::LockedPackage;

/// How far below an entry's first line its fields are looked for.
const FIELDS_SEARCHED: usize = 6;

/// `directory` is the package's directory, relative to the lockfile's. With `has_new_source`, the version is the same as
/// before, and the line that says where the package comes from is returned.
pub fn find(text: &str, directory: &str, locked: &LockedPackage, has_new_source: bool) -> Option<u32> {
    let lines: Vec<&str> = text.lines().collect();
    let LockedPackage { name, version, .. } = locked;
    let field_below = |start: usize, names: &[&str]| {
        let mut fields = lines.iter().enumerate().skip(start + 1).take(FIELDS_SEARCHED);
        fields.find(|(_, line)| names.iter().any(|name| bare(line).starts_with(name))).map(|(index, _)| index)
    };
    let changed_field = |start| field_below(start, if has_new_source { &["resol"] } else { &["version"] });
    let positions =
        |test: &dyn Fn(&str) -> bool| (0..lines.len()).filter(|index| test(lines[*index])).collect::<Vec<_>>();

    let npm_key = format!("{}:", quote(directory));
    let in_npm = || changed_field(*positions(&|line| line.trim_start().starts_with(&npm_key)).first()?);
    // Yarn starts an entry with the ranges that it satisfies, and gives the version below.
    let has_version = |start: &usize| {
        field_below(*start, &["version"])
            .is_some_and(|index| lines[index].split(['"', ' ']).any(|word| word == version))
    };
    let names: Vec<String> = locked.installed_as.iter().chain([name]).map(|name| format!("{name}@")).collect();
    let is_yarn_entry = |line: &str| !line.starts_with(' ') && names.iter().any(|name| bare(line).starts_with(name));
    let in_yarn = || changed_field(positions(&is_yarn_entry).into_iter().find(has_version)?);
    // pnpm and Bun put the version, or the URL, after the name.
    let starting_with = |start: String| {
        let is_entry = |line: &str| {
            let rest = bare(line.split_once(": [").map_or(line, |(_, bun_entry)| bun_entry)).strip_prefix(&start);
            rest.is_some_and(|rest| start.ends_with('@') || rest.starts_with(['"', '\'', ':', '(']))
        };
        positions(&is_entry).first().copied()
    };
    let index = in_npm()
        .or_else(in_yarn)
        .or_else(|| starting_with(format!("{name}@{version}")))
        .or_else(|| starting_with(format!("{name}@")))?;
    u32::try_from(index + 1).ok()
}

/// The line without its indentation and opening quote. Version 6 of pnpm's lockfile also starts a key with a slash.
fn bare(line: &str) -> &str {
    line.trim_start().trim_start_matches(['"', '\'', '/'])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn line_in(text: &str, has_new_source: bool) -> &str {
        let locked = LockedPackage { name: "@a/b".into(), version: "1.0.1".into(), ..LockedPackage::default() };
        text.lines().nth(find(text, "node_modules/@a/b", &locked, has_new_source).unwrap() as usize - 1).unwrap().trim()
    }

    #[test]
    fn the_line_is_one_that_an_upgrade_changes() {
        let npm = "\"node_modules/c/node_modules/@a/b\": {\n \"version\": \"2.0.0\"\n},\n\
                   \"node_modules/@a/b\": {\n \"version\": \"1.0.1\",\n \"resolved\": \"git\"\n}";
        assert_eq!(line_in(npm, false), r#""version": "1.0.1","#);
        assert_eq!(line_in(npm, true), r#""resolved": "git""#);
        let cases = [
            ("\"@a/b@^2\":\n  version \"2.0.0\"\n\n\"@a/b@^1\", \"@a/b@1\":\n  version \"1.0.1\"", "version \"1.0.1\""),
            ("\"@a/b@npm:^1\":\r\n  version: 1.0.1\r\n", "version: 1.0.1"),
            ("packages:\n  '@a/b@1.0.10':\n    x: y\n  '@a/b@1.0.1':\n    x: y", "'@a/b@1.0.1':"),
            ("packages:\n  /@a/b@1.0.1(c@1.0.0):\n", "/@a/b@1.0.1(c@1.0.0):"),
            ("packages:\n  '@a/b@https://example.test/b.tgz':\n", "'@a/b@https://example.test/b.tgz':"),
            ("  \"@a/b\": \"^1\",\n  \"@a/b\": [\"@a/b@1.0.1\", \"\"],", "\"@a/b\": [\"@a/b@1.0.1\", \"\"],"),
        ];
        for (text, expected) in cases {
            assert_eq!(line_in(text, false), expected);
        }
    }
}
