//! Matches small lockfiles to installs on disk. Each test has an install that the package manager makes, and one in
//! which a locked package is somewhere that the package manager would not put it.

#![cfg(unix)]

use std::path::Path;

use policy_install::layout::is_bookkeeping;
use policy_install::lockfile::{Located, LockedPackage, Lockfile, Omit};
use serde_json::{Value, json};

struct Install {
    root: String,
    _directory: tempfile::TempDir,
}

impl Install {
    fn new(lockfile: &str, content: &Value) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let root = policy_install::real_path(directory.path().to_str().unwrap()).unwrap();
        let install = Self { root, _directory: directory };
        install.write(lockfile, content);
        install
    }

    /// JSON is also YAML, so one helper writes every format.
    fn write(&self, file: &str, content: &Value) -> &Self {
        let file = Path::new(&self.root).join(file);
        std::fs::create_dir_all(file.parent().unwrap()).unwrap();
        std::fs::write(file, content.as_str().map_or_else(|| content.to_string(), str::to_owned)).unwrap();
        self
    }

    /// Installs `name@version` in the `node_modules` of `owner`.
    fn add(&self, owner: &str, id: &str) -> &Self {
        let (name, version) = id.rsplit_once('@').unwrap();
        self.write(&format!("./{owner}/node_modules/{name}/package.json"), &json!({ "name": name, "version": version }))
    }

    fn link(&self, link: &str, target: &str) -> &Self {
        let link = Path::new(&self.root).join(link);
        std::fs::create_dir_all(link.parent().unwrap()).unwrap();
        let _ = std::fs::remove_file(&link);
        std::os::unix::fs::symlink(Path::new(&self.root).join(target), link).unwrap();
        self
    }

    fn remove(&self, folder: &str) -> &Self {
        std::fs::remove_dir_all(Path::new(&self.root).join(folder)).unwrap();
        self
    }

    fn try_read(&self) -> policy_install::Result<Lockfile> {
        Located::in_folder(&self.root).unwrap().read(&[])
    }

    /// The locked package that the directory will be compared with.
    fn package_in(&self, folder: &str) -> Option<LockedPackage> {
        self.try_read().unwrap().packages.remove(&format!("{}/{folder}", self.root))
    }

    fn version_in(&self, folder: &str) -> Option<String> {
        self.package_in(folder).map(|locked| locked.version)
    }

    /// The names of the dependencies that lead to a wrong package.
    fn misled(&self) -> Vec<String> {
        self.try_read().unwrap().misled.into_iter().map(|misled| misled.name).collect()
    }
}

/// A Yarn 4 install. `entries` has the fields of each `name@version`, and of the project under `app`.
fn yarn_4(entries: &Value) -> Install {
    let entry = |(id, fields): (&String, &Value)| {
        let id = id.rsplit_once('@').map_or("app@workspace:.".to_owned(), |(name, own)| format!("{name}@npm:{own}"));
        let mut fields = fields.clone();
        fields["resolution"] = json!(id);
        format!("\"{id}\": {fields}\n")
    };
    let entries: String = entries.as_object().unwrap().iter().map(entry).collect();
    let install = Install::new("yarn.lock", &json!(format!("__metadata:\n  version: 8\n{entries}")));
    install.write("node_modules/.yarn-state.yml", &json!(""));
    install
}

fn depending(dependencies: &Value) -> Value {
    json!({ "dependencies": dependencies })
}

fn with_default_leaf() -> Value {
    json!({ "dependencies": { "leaf": "npm:2.0.0" }, "peerDependencies": { "leaf": "*" } })
}

#[test]
fn yarn_4_gives_a_peer_with_a_default_the_version_of_its_dependent() {
    let install = yarn_4(&json!({
        "app": depending(&json!({ "both": "npm:1.0.0", "leaf": "npm:1.0.0" })),
        "both@1.0.0": with_default_leaf(), "leaf@1.0.0": {}, "leaf@2.0.0": {},
    }));
    install.add("", "both@1.0.0").add("", "leaf@1.0.0");
    assert!(install.misled().is_empty());
    assert_eq!(install.version_in("node_modules/both/node_modules/leaf"), None);

    install.add("node_modules/both", "leaf@2.0.0");
    assert_eq!(install.version_in("node_modules/both/node_modules/leaf").unwrap(), "1.0.0");
}

#[test]
fn yarn_4_uses_the_default_if_the_dependent_provides_nothing() {
    let install = yarn_4(&json!({
        "app": depending(&json!({ "mid": "npm:1.0.0", "leaf": "npm:1.0.0" })),
        "mid@1.0.0": depending(&json!({ "both": "npm:1.0.0" })),
        "both@1.0.0": with_default_leaf(), "leaf@1.0.0": {}, "leaf@2.0.0": {},
    }));
    install.add("", "mid@1.0.0").add("", "both@1.0.0").add("", "leaf@1.0.0").add("node_modules/both", "leaf@2.0.0");
    assert!(install.misled().is_empty());
    assert_eq!(install.remove("node_modules/both/node_modules").misled(), ["leaf"]);
}

#[test]
fn yarn_4_passes_a_peer_down_and_accepts_no_third_version() {
    let install = yarn_4(&json!({
        "app": depending(&json!({ "mid": "npm:1.0.0", "leaf": "npm:1.0.0", "other": "npm:1.0.0" })),
        "mid@1.0.0": { "dependencies": { "both": "npm:1.0.0" }, "peerDependencies": { "leaf": "*" } },
        "other@1.0.0": depending(&json!({ "leaf": "npm:3.0.0" })),
        "both@1.0.0": with_default_leaf(), "leaf@1.0.0": {}, "leaf@2.0.0": {}, "leaf@3.0.0": {},
    }));
    install.add("", "mid@1.0.0").add("", "both@1.0.0").add("", "leaf@1.0.0").add("", "other@1.0.0");
    assert!(install.add("node_modules/other", "leaf@3.0.0").misled().is_empty());
    assert_eq!(install.add("node_modules/both", "leaf@3.0.0").misled(), ["leaf"]);
}

fn yarn_4_with_two_leaves(bare: &Value) -> Install {
    let install = yarn_4(&json!({
        "app": depending(&json!({ "bare": "npm:1.0.0", "leaf": "npm:1.0.0", "mid": "npm:1.0.0" })),
        "mid@1.0.0": depending(&json!({ "leaf": "npm:2.0.0" })),
        "bare@1.0.0": bare, "leaf@1.0.0": {}, "leaf@2.0.0": {},
    }));
    install.add("", "bare@1.0.0").add("", "mid@1.0.0").add("", "leaf@1.0.0");
    install.add("node_modules/mid", "leaf@2.0.0").add("node_modules/bare", "leaf@2.0.0");
    install
}

#[test]
fn yarn_4_has_a_second_copy_only_where_an_extension_adds_it() {
    let cases = [("bare@*", true), ("bare@1.0.0", true), ("bare@^1.0.0", true), ("mid@*", false), ("bare-x@*", false)];
    for (selector, is_placed) in cases {
        let install = yarn_4_with_two_leaves(&json!({}));
        let extensions = json!({ "packageExtensions": { selector: depending(&json!({ "leaf": "2.0.0" })) } });
        install.write(".yarnrc.yml", &extensions);
        assert_eq!(install.package_in("node_modules/bare/node_modules/leaf").is_some(), is_placed, "{selector}");
        let must_be_there = is_placed && !selector.contains('^');
        assert_eq!(install.remove("node_modules/bare/node_modules").misled().len(), usize::from(must_be_there));
    }
}

#[test]
fn yarn_4_applies_a_resolution_to_the_dependencies_that_it_names() {
    let cases = [
        ("bare/leaf", "2.0.0"),
        ("bare@npm:1.0.0/leaf", "2.0.0"),
        ("bare@1.0.0/leaf@1.0.0", "2.0.0"),
        ("bare@2.0.0/leaf", "1.0.0"),
        ("bare/leaf@^1.0.0", "1.0.0"),
        ("mid/leaf", "1.0.0"),
    ];
    for (key, expected) in cases {
        let install = yarn_4_with_two_leaves(&depending(&json!({ "leaf": "npm:1.0.0" })));
        install.write("package.json", &json!({ "resolutions": { key: "2.0.0" } }));
        assert_eq!(install.version_in("node_modules/bare/node_modules/leaf").unwrap(), expected, "{key}");
    }
}

#[test]
fn a_dependency_that_yarn_4_adds_by_itself_may_have_copies_but_replaces_no_peer() {
    let install = yarn_4(&json!({
        "app": depending(&json!({ "a": "npm:1.0.0", "b": "npm:1.0.0", "leaf": "npm:1.0.0" })),
        "a@1.0.0": {}, "b@1.0.0": {}, "leaf@1.0.0": {}, "leaf@2.0.0": {},
    }));
    install.add("", "a@1.0.0").add("", "b@1.0.0").add("", "leaf@1.0.0");
    install.add("node_modules/a", "leaf@2.0.0").add("node_modules/b", "leaf@2.0.0");
    assert!(
        ["a", "b"].iter().all(|own| install.package_in(&format!("node_modules/{own}/node_modules/leaf")).is_some())
    );

    install.write("node_modules/b/package.json", &json!({ "peerDependencies": { "leaf": "*" } }));
    assert_eq!(install.version_in("node_modules/b/node_modules/leaf"), None);
}

#[test]
fn yarn_1_copies_only_a_peer_that_a_package_above_has() {
    let text = "plugin@1:\n  version \"1.0.0\"\nleaf@1:\n  version \"1.0.0\"\nleaf@2:\n  version \"2.0.0\"\n\
                mid@1:\n  version \"1.0.0\"\n  dependencies:\n    leaf \"2\"\n";
    let install = Install::new("yarn.lock", &json!(text));
    install.write("package.json", &depending(&json!({ "plugin": "1", "leaf": "1", "mid": "1" })));
    install.add("", "leaf@1.0.0").add("", "mid@1.0.0").add("node_modules/mid", "leaf@2.0.0");
    install.write("node_modules/plugin/package.json", &json!({ "peerDependencies": { "leaf": "*" } }));
    let copy = "node_modules/plugin/node_modules/leaf";
    assert_eq!(install.add("node_modules/plugin", "leaf@1.0.0").version_in(copy).unwrap(), "1.0.0");
    assert_eq!(install.add("node_modules/plugin", "leaf@2.0.0").version_in(copy), None);
}

fn npm(packages: &Value) -> Install {
    Install::new("package-lock.json", &json!({ "lockfileVersion": 3, "packages": packages }))
}

#[test]
fn npm_may_list_a_directory_in_a_package_only_as_the_target_of_a_link() {
    let link = json!({ "link": true, "resolved": "node_modules/dep/vendor" });
    let cases = [
        (json!({}), &link, true),
        (json!({ "resolved": "https://example.test/other.tgz" }), &link, false),
        (json!({}), &json!({ "version": "1.0.0" }), false),
    ];
    for (vendor, inner, is_read) in cases {
        let dep = json!({ "version": "1.0.0" });
        let install =
            npm(&json!({ "node_modules/dep": dep, "node_modules/dep/vendor": vendor, "node_modules/inner": inner }));
        assert_eq!(install.try_read().is_ok(), is_read, "{vendor} {inner}");
        assert!(!is_read || install.package_in("node_modules/dep/vendor").is_none());
    }
}

#[test]
fn a_package_is_dispensable_once_every_way_to_it_is_left_out() {
    let one = json!({ "version": "1.0.0" });
    let install = npm(&json!({
        "": {
            "dependencies": { "client": "1" },
            "optionalDependencies": { "optional": "1" },
            "devDependencies": { "dev": "1", "dev-and-peer": "1", "dev-and-optional-peer": "1" },
        },
        "node_modules/client": {
            "version": "1.0.0",
            "peerDependencies": { "peer": "*", "dev-and-peer": "*", "dev-and-optional-peer": "*" },
            "peerDependenciesMeta": { "dev-and-optional-peer": { "optional": true } },
        },
        "node_modules/optional": one, "node_modules/dev": one, "node_modules/peer": one,
        "node_modules/dev-and-peer": one, "node_modules/dev-and-optional-peer": one, "node_modules/unexplained": one,
    }));
    let choices = [Omit::NOTHING, Omit { dev: true, peer: false }, Omit { dev: false, peer: true }, Omit::EVERYTHING];
    let cases = [
        ("client", [false, false, false, false]),
        ("unexplained", [false, false, false, false]),
        ("optional", [true, true, true, true]),
        ("dev", [false, true, false, true]),
        ("dev-and-optional-peer", [false, true, false, true]),
        ("peer", [false, false, true, true]),
        ("dev-and-peer", [false, false, false, true]),
    ];
    for (name, expected) in cases {
        let locked = install.package_in(&format!("node_modules/{name}")).unwrap();
        assert_eq!(choices.map(|omit| locked.dispensable.with(omit)), expected, "{name}");
    }
}

/// Installs each `name@version` in a store, and links those in `direct` into the project.
fn fill_store(install: &Install, store: &str, all: &[&str], direct: &[&str]) {
    for id in all {
        install.add(&format!("node_modules/{store}/{id}"), id);
    }
    for (id, (name, _)) in direct.iter().map(|id| (id, id.rsplit_once('@').unwrap())) {
        install.link(&format!("node_modules/{name}"), &format!("node_modules/{store}/{id}/node_modules/{name}"));
    }
}

#[test]
fn bun_links_an_optional_peer_that_production_leaves_out_of_the_project() {
    let client = json!({ "peerDependencies": { "tool": "*" }, "optionalPeers": ["tool"] });
    let lockfile = json!({
        "lockfileVersion": 1,
        "workspaces": { "": { "dependencies": { "client": "1", "mid": "1" }, "devDependencies": { "tool": "1" } } },
        "packages": {
            "client": ["client@1.0.0", "", client, ""], "tool": ["tool@1.0.0", "", {}, ""],
            "mid": ["mid@1.0.0", "", depending(&json!({ "tool": "2" })), ""], "mid/tool": ["tool@2.0.0", "", {}, ""],
        },
    });
    let install = Install::new("bun.lock", &lockfile);
    fill_store(
        &install,
        ".bun",
        &["client@1.0.0", "mid@1.0.0", "tool@1.0.0", "tool@2.0.0"],
        &["client@1.0.0", "mid@1.0.0"],
    );
    let [one, two] = ["1", "2"].map(|major| format!("node_modules/.bun/tool@{major}.0.0/node_modules/tool"));
    let peer = "node_modules/.bun/client@1.0.0/node_modules/tool";
    install.link("node_modules/.bun/mid@1.0.0/node_modules/tool", &two).link(peer, &one);
    assert!(install.misled().is_empty());
    let tool = install.package_in(&one).unwrap();
    assert_eq!((tool.version.as_str(), tool.dependents.len()), ("1.0.0", 0));
    assert_eq!(install.link(peer, &two).misled(), ["tool"]);
}

#[test]
fn a_directory_in_a_package_stays_part_of_that_package() {
    let bun = json!({
        "lockfileVersion": 1,
        "workspaces": { "": depending(&json!({ "dep": "1" })) },
        "packages": {
            "dep": ["dep@1.0.0", "", depending(&json!({ "inner": "file:./vendor" })), ""],
            "dep/inner": ["inner@file:./vendor", {}],
        },
    });
    let pnpm =
        pnpm(&json!({ "dep": "1.0.0" }), &json!({ "dep@1.0.0": depending(&json!({ "inner": "link:<root>/vendor" })) }));
    for (file, lockfile, store) in [("bun.lock", bun, ".bun"), ("pnpm-lock.yaml", pnpm, ".pnpm")] {
        let install = Install::new(file, &lockfile);
        fill_store(&install, store, &["dep@1.0.0"], &["dep@1.0.0"]);
        let [link, vendor, other] = ["inner", "dep/vendor", "dep/other"]
            .map(|own| format!("node_modules/{store}/dep@1.0.0/node_modules/{own}"));
        install.write(&format!("{vendor}/index.js"), &json!("")).write(&format!("{other}/index.js"), &json!(""));
        assert!(install.link(&link, &vendor).misled().is_empty(), "{file}");
        assert_eq!(install.version_in(&vendor), None, "{file}");
        assert_eq!(install.link(&link, &other).misled(), ["inner"], "{file}");
    }
}

fn pnpm(dependencies: &Value, snapshots: &Value) -> Value {
    let package = |id: &String| {
        let peers = if id.starts_with("plugin") { json!({ "leaf": "*" }) } else { json!({}) };
        (id.clone(), json!({ "resolution": { "integrity": "sha512-AAAA" }, "peerDependencies": peers }))
    };
    let packages: Value = snapshots.as_object().unwrap().keys().map(package).collect();
    json!({ "lockfileVersion": "9.0", "importers": { ".": depending(dependencies) }, "packages": packages, "snapshots": snapshots })
}

#[test]
fn pnpm_links_the_exact_peer_and_no_other_version_of_a_package_itself() {
    let on_leaf_1 = depending(&json!({ "leaf": "1.0.0" }));
    let snapshots = json!({ "plugin@1.0.0": on_leaf_1, "leaf@2.0.0": on_leaf_1, "leaf@1.0.0": {} });
    let install = Install::new("pnpm-lock.yaml", &pnpm(&json!({ "plugin": "1.0.0", "leaf": "2.0.0" }), &snapshots));
    fill_store(&install, ".pnpm", &["plugin@1.0.0", "leaf@1.0.0", "leaf@2.0.0"], &["plugin@1.0.0", "leaf@2.0.0"]);
    let peer = "node_modules/.pnpm/plugin@1.0.0/node_modules/leaf";
    assert!(install.link(peer, "node_modules/.pnpm/leaf@1.0.0/node_modules/leaf").misled().is_empty());
    assert_eq!(install.link(peer, "node_modules/.pnpm/leaf@2.0.0/node_modules/leaf").misled(), ["leaf"]);
}

#[test]
fn a_layout_that_cannot_be_verified_is_named() {
    let cases = [
        (json!({ "nodeLinker": "isolated", "virtualStoreDir": ".pnpm" }), None),
        (json!({ "nodeLinker": "isolated", "virtualStoreDir": "C:\\app\\node_modules\\.pnpm" }), None),
        (json!({ "nodeLinker": "isolated", "virtualStoreDir": "../../store/v11/links" }), None),
        (json!({ "nodeLinker": "hoisted", "virtualStoreDir": "../packages" }), None),
        (json!({ "nodeLinker": "isolated", "virtualStoreDir": "../packages" }), Some("virtualStoreDir")),
        (json!({ "nodeLinker": "pnp" }), Some("nodeLinker")),
    ];
    for (state, setting) in cases {
        let install = Install::new("pnpm-lock.yaml", &pnpm(&json!({}), &json!({})));
        let result = install.write("node_modules/.modules.yaml", &state).try_read().unwrap().require_known_layout();
        let is_named = result.err().map(|error| setting.is_some_and(|setting| error.to_string().contains(setting)));
        assert_eq!(is_named, setting.map(|_| true), "{state}");
    }
}

#[test]
fn the_directories_that_pnpm_keeps_for_itself_hold_no_installed_package() {
    for name in [".pnpm-task-run-state-v1", ".pnpm-task-run-state-v2", ".pnpm_patches", ".ignored", ".ignored_leaf"] {
        assert!(is_bookkeeping(&format!("/app/node_modules/{name}"), false), "{name}");
        assert!(!is_bookkeeping(&format!("/app/node_modules/leaf/{name}"), false), "{name}");
    }
    for name in [".pnpm", ".pnpm-config", ".pnpm-tools", ".pnpm-other"] {
        assert!(!is_bookkeeping(&format!("/app/node_modules/{name}"), false), "{name}");
    }
}
