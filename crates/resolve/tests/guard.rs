//! Which `package.json` files a search shows to its guard. Agreement with Node is tested against Node itself.

use std::cell::RefCell;
use std::fs;

use policy_resolve::{Guard, Request, Resolver, path};

struct Tree {
    _folder: tempfile::TempDir,
    root: String,
    seen: RefCell<Vec<String>>,
}

impl Tree {
    fn new(files: &[(&str, &str)]) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().canonicalize().unwrap().to_str().unwrap().to_owned();
        let tree = Self { _folder: folder, root, seen: RefCell::default() };
        for (name, content) in files {
            tree.write(name, content);
        }
        tree
    }

    fn write(&self, name: &str, content: &str) {
        let file = path::child(&self.root, name);
        fs::create_dir_all(path::folder_of(&file)).unwrap();
        fs::write(file, content).unwrap();
    }

    fn require(&self, resolver: &mut Resolver, specifier: &str) -> Result<Option<String>, String> {
        let parent = path::child(&self.root, "app/main.js");
        let folders: Vec<String> = path::package_folders(path::folder_of(&parent)).collect();
        let folders: Vec<&str> = folders.iter().map(String::as_str).collect();
        let request = Request { specifier, parent: Some(&parent), folders: &folders, extensions: &[".js"] };
        Ok(resolver.search(self, &[]).require(&request)?.map(|file| file.replace(&self.root, "")))
    }
}

impl Guard for Tree {
    type Refusal = String;

    fn verify(&self, found: &str, _: &str, bytes: Option<&[u8]>) -> Result<(), String> {
        let name = found.replace(&self.root, "");
        self.seen.borrow_mut().push(format!("{name} {}", if bytes.is_some() { "read" } else { "absent" }));
        if bytes == Some(b"refuse") { Err(name) } else { Ok(()) }
    }
}

#[test]
fn the_guard_sees_the_packages_that_were_read_and_those_that_were_missing() {
    let tree = Tree::new(&[
        ("package.json", "{}"),
        ("app/main.js", ""),
        ("node_modules/p/package.json", r#"{"main":"a"}"#),
        ("node_modules/p/a.js", ""),
    ]);
    assert_eq!(tree.require(&mut Resolver::default(), "p"), Ok(Some("/node_modules/p/a.js".to_owned())));
    let expected = [
        "/app/package.json absent",
        "/package.json read",
        "/node_modules/p/package.json read",
        "/app/node_modules/p/package.json absent",
    ];
    assert_eq!(*tree.seen.borrow(), expected);
}

#[test]
fn a_refusal_is_repeated() {
    let tree = Tree::new(&[
        ("package.json", "{}"),
        ("node_modules/p/package.json", "refuse"),
        ("node_modules/p/index.js", ""),
    ]);
    let resolver = &mut Resolver::default();
    for _ in 0..2 {
        assert_eq!(tree.require(resolver, "p"), Err("/node_modules/p/package.json".to_owned()));
    }
}

#[test]
fn a_nearer_package_is_found_once_it_exists() {
    let tree = Tree::new(&[("package.json", "{}"), ("node_modules/p/index.js", "")]);
    let resolver = &mut Resolver::default();
    assert_eq!(tree.require(resolver, "p"), Ok(Some("/node_modules/p/index.js".to_owned())));
    tree.write("app/node_modules/p/index.js", "");
    assert_eq!(tree.require(resolver, "p"), Ok(Some("/app/node_modules/p/index.js".to_owned())));
}

#[test]
fn node_is_asked_whenever_it_would_warn() {
    let tree = Tree::new(&[
        ("package.json", "{}"),
        ("node_modules/p/package.json", r#"{"main":"gone"}"#),
        ("node_modules/p/index.js", ""),
    ]);
    assert_eq!(tree.require(&mut Resolver::default(), "p"), Ok(None));
}
