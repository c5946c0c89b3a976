//! The entries of the `files` field.

use policy::files::{Base, PathEntry};

#[test]
fn each_entry_has_its_base() {
    let cases = [
        ("./uploads/", Base::Manifest, "./uploads/"),
        ("uploads", Base::Manifest, "uploads"),
        ("/var/log", Base::Root, "var/log"),
        ("~", Base::Home, ""),
        ("~//etc", Base::Home, "etc"),
        ("$DATA_DIR", Base::Variable("DATA_DIR"), ""),
        ("$DATA_DIR/a/", Base::Variable("DATA_DIR"), "a/"),
    ];
    for (text, base, rest) in cases {
        assert_eq!(PathEntry::parse(text).map(|entry| (entry.base, entry.rest)), Some((base, rest)), "{text}");
    }
}

#[test]
fn what_only_looks_like_a_path_is_rejected() {
    for text in ["", " ./a", "./a/*", "~bob/a", "$", "${A}", "$A-b", "$1", "file:///a", ".\\a", "a\0"] {
        assert_eq!(PathEntry::parse(text), None, "{text:?}");
    }
}

#[test]
fn an_entry_covers_only_what_is_below_it() {
    let cases = [
        ("./a/", "a", true),
        ("./a", "./a/b/c", true),
        ("../", "./a", true),
        ("/", "$A", true),
        ("$A", "$A/b", true),
        ("./a", "./ab", false),
        ("./a", "./a/../b", false),
        ("./", "../a", false),
        ("../a", "./a", false),
        ("$A", "$A/..", false),
        ("$A", "$B", false),
        ("~/", "./a", false),
    ];
    for (wide, narrow, expected) in cases {
        let covers = PathEntry::parse(wide).unwrap().covers(&PathEntry::parse(narrow).unwrap());
        assert_eq!(covers, expected, "{wide} and {narrow}");
    }
}
