//! Property tests for the lockfile parsers. Each test writes one random list of packages in every lockfile format.

use std::fmt::Write;

use policy_install::lockfile::{Located, LockedPackage, Source};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

const OTHER_HOST: &str = "stranger.test";
const INTEGRITY: &str = "sha512-AAAA";

#[derive(Debug, Clone)]
struct Package {
    name: String,
    version: String,
    is_from_other_host: bool,
    /// True if the project depends on it. An entry that nothing depends on must be read too.
    is_dependency: bool,
}

impl Package {
    fn url(&self) -> String {
        if self.is_from_other_host {
            return format!("https://{OTHER_HOST}/{}.tgz", self.version);
        }
        format!("https://registry.npmjs.org/{}/-/{}-{}.tgz", self.name, policy::path::name_of(&self.name), self.version)
    }

    fn reference(&self, in_registry: &str) -> String {
        if self.is_from_other_host { self.url() } else { format!("{in_registry}{}", self.version) }
    }
}

fn each(packages: &[Package], write: impl Fn(&Package) -> String) -> String {
    packages.iter().fold(String::new(), |mut text, package| {
        let _ = writeln!(text, "{}", write(package));
        text
    })
}

fn direct_dependencies(packages: &[Package]) -> Vec<Package> {
    packages.iter().filter(|package| package.is_dependency).cloned().collect()
}

fn ranges(packages: &[Package]) -> Value {
    direct_dependencies(packages).iter().map(|package| (package.name.clone(), package.reference(""))).collect()
}

fn npm(packages: &[Package]) -> String {
    let entry = |it: &Package| {
        (
            format!("node_modules/{}", it.name),
            json!({ "version": it.version, "resolved": it.url(), "integrity": INTEGRITY }),
        )
    };
    let entries: Value =
        packages.iter().map(entry).chain([(String::new(), json!({ "dependencies": ranges(packages) }))]).collect();
    format!("{:#}", json!({ "lockfileVersion": 3, "packages": entries }))
}

fn pnpm(packages: &[Package]) -> String {
    let wanted = each(&direct_dependencies(packages), |it| {
        format!("      '{}':\n        version: {}", it.name, it.reference(""))
    });
    let entries = each(packages, |it| {
        let tarball = if it.is_from_other_host { format!(", tarball: '{}'", it.url()) } else { String::new() };
        format!(
            "  '{}@{}':\n    resolution: {{integrity: {INTEGRITY}{tarball}}}\n    version: {}",
            it.name,
            it.reference(""),
            it.version
        )
    });
    let snapshots = each(packages, |it| format!("  '{}@{}': {{}}", it.name, it.reference("")));
    format!(
        "lockfileVersion: '9.0'\nimporters:\n  .:\n    dependencies:\n{wanted}packages:\n{entries}snapshots:\n{snapshots}"
    )
}

fn yarn_1(packages: &[Package]) -> String {
    each(packages, |it| {
        format!(
            "\"{}@{}\":\n  version \"{}\"\n  resolved \"{}\"\n  integrity {INTEGRITY}\n",
            it.name,
            it.reference(""),
            it.version,
            it.url()
        )
    })
}

fn yarn_4(packages: &[Package]) -> String {
    let entries = each(packages, |it| {
        let id = format!("{}@{}", it.name, it.reference("npm:"));
        format!("\"{id}\":\n  version: {}\n  resolution: \"{id}\"\n  checksum: 10c0/00ff\n", it.version)
    });
    let wanted =
        each(&direct_dependencies(packages), |it| format!("    \"{}\": \"{}\"", it.name, it.reference("npm:")));
    format!(
        "__metadata:\n  version: 8\n\n{entries}\"root@workspace:.\":\n  resolution: \"root@workspace:.\"\n  dependencies:\n{wanted}"
    )
}

fn bun(packages: &[Package]) -> String {
    let entries = each(packages, |it| {
        let registry = if it.is_from_other_host { "" } else { "\"\", " };
        format!("    \"{0}\": [\"{0}@{1}\", {registry}{{}}, \"{INTEGRITY}\"],", it.name, it.reference(""))
    });
    format!(
        "{{\n  \"lockfileVersion\": 1,\n  \"workspaces\": {{ \"\": {{ \"dependencies\": {} }} }},\n  \"packages\": {{\n{entries}  }},\n}}\n",
        ranges(packages)
    )
}

type Format = (&'static str, fn(&[Package]) -> String);
const FORMATS: [Format; 5] = [
    ("package-lock.json", npm),
    ("pnpm-lock.yaml", pnpm),
    ("yarn.lock", yarn_1),
    ("yarn.lock", yarn_4),
    ("bun.lock", bun),
];

/// Reads a lockfile, and returns all of its packages, placed or not.
fn read(file: &str, text: &[u8], packages: &[Package]) -> policy_install::Result<Vec<LockedPackage>> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(file), text).unwrap();
    std::fs::write(folder.path().join("package.json"), json!({ "dependencies": ranges(packages) }).to_string())
        .unwrap();
    let root = policy_install::real_path(folder.path().to_str().unwrap())?;
    let lockfile = Located::in_folder(&root).unwrap().read(&[])?;
    Ok(lockfile.packages.into_values().chain(lockfile.unplaced).collect())
}

fn packages() -> impl Strategy<Value = Vec<Package>> {
    let about = ("[0-9]\\.[0-9]\\.[0-9](-rc\\.1)?", any::<bool>(), any::<bool>());
    proptest::collection::btree_map("(@[a-c]{1,2}/)?[a-c][a-c.-]{0,3}", about, 1..6).prop_map(|all| {
        all.into_iter()
            .map(|(name, (version, is_from_other_host, is_dependency))| Package {
                name,
                version,
                is_from_other_host,
                is_dependency,
            })
            .collect()
    })
}

fn is_from_other_host(locked: &LockedPackage) -> bool {
    matches!(locked.source(), Some(Source::Url { host: Some(host), .. }) if host == OTHER_HOST)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 128, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_entry_is_read_with_its_source(packages in packages(), has_windows_line_ends: bool) {
        let expected: Vec<_> = packages.iter().map(|package| (package.name.clone(), package.is_from_other_host)).collect();
        for (file, write) in FORMATS {
            let text = write(&packages).replace('\n', if has_windows_line_ends { "\r\n" } else { "\n" });
            let read = read(file, text.as_bytes(), &packages).map_err(|error| TestCaseError::fail(format!("{error}\n{text}")))?;
            let mut found: Vec<_> = read.iter().map(|locked| (locked.name.clone(), is_from_other_host(locked))).collect();
            found.sort();
            prop_assert_eq!(&found, &expected, "{}", text);
        }
    }

    /// Whatever is inserted before the other host's URL, the entry cannot pass as a proven registry package.
    #[test]
    fn no_other_spelling_passes_for_the_registry(mut packages in packages(), inserted in "[ :,\"'\\\\/@{}\\[\\]&*!<\t-]{1,3}", back in 0_usize..3) {
        for (at, package) in packages.iter_mut().enumerate() {
            package.is_from_other_host = at == 0;
        }
        for (file, write) in FORMATS {
            let mut text = write(&packages);
            let places: Vec<usize> = text.match_indices(&format!("https://{OTHER_HOST}")).map(|(at, _)| at - back).collect();
            places.into_iter().rev().for_each(|at| text.insert_str(at, &inserted));
            if let Ok(read) = read(file, text.as_bytes(), &packages) {
                prop_assert!(read.iter().any(|locked| locked.source().is_some() || locked.integrity.is_none()), "{}", text);
            }
        }
    }

    #[test]
    fn no_damage_panics(packages in packages(), edits in proptest::collection::vec((any::<Index>(), 0_usize..12, "[ -~é\n]{0,4}"), 1..4)) {
        for (file, write) in FORMATS {
            let mut bytes = write(&packages).into_bytes();
            for (at, removed, inserted) in &edits {
                let start = at.index(bytes.len());
                bytes.splice(start..bytes.len().min(start + removed), inserted.bytes());
            }
            if let Err(error) = read(file, &bytes, &packages) {
                prop_assert!(error.to_string().contains(file), "{}", error);
            }
        }
    }
}
