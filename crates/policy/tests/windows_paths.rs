use policy::href;
use policy::path::windows::{from_native, is_unusual, split_stream, split_volume, to_namespaced};

#[test]
fn each_prefix_leads_to_one_spelling() {
    for (native, own) in [
        (r"C:\a\b", "C:/a/b"),
        (r"\\?\C:\a", "C:/a"),
        ("//./c:/a", "c:/a"),
        (r"\\server\share\a", "//server/share/a"),
        (r"\\?\unc\server\share\a", "//server/share/a"),
        (r"\\?\Volume{1}\a", "//?/Volume{1}/a"),
    ] {
        assert_eq!(from_native(native), own);
        assert!(to_namespaced(own).starts_with(r"\\?\"));
        assert_eq!(from_native(&to_namespaced(own)), own);
    }
}

#[test]
fn a_volume_is_a_drive_or_a_share() {
    let cases = [
        ("C:/a", "C:"),
        ("c:a", "c:"),
        (r"\\s\h\a", r"\\s\h"),
        ("//s/h", "//s/h"),
        ("//s", ""),
        ("/a", ""),
        ("ab:c", ""),
    ];
    for (path, volume) in cases {
        assert_eq!(split_volume(path).0, volume, "{path}");
    }
}

#[test]
fn only_plain_names_are_usual() {
    for path in [r"C:\a\b.js", "../a", r".\a", "pkg/a", "/a", ".."] {
        assert!(!is_unusual(path), "{path}");
    }
    for path in ["C:a", "./a.js.", "./a /b", "./a.js::$DATA", r"\\?\C:\a", "//s/h/a", r".\a\"] {
        assert!(is_unusual(path), "{path}");
    }
}

#[test]
fn a_named_stream_is_not_its_file() {
    assert_eq!(split_stream("a.js::$data"), ("a.js", ""));
    assert_eq!(split_stream("lib:$I30:$INDEX_ALLOCATION"), ("lib", ""));
    assert_eq!(split_stream("a.js:other"), ("a.js", ":other"));
}

#[test]
fn no_key_climbs_out_of_a_drive_or_a_host() {
    assert_eq!(href::relative_to("file:///C:/b/x.js", "file:///C:/a/"), "../b/x.js");
    assert_eq!(href::relative_to("file:///D:/x.js", "file:///C:/a/"), "file:///D:/x.js");
    assert_eq!(href::relative_to("file://s/h/a/x.js", "file://s/h/a/"), "./x.js");
    assert_eq!(href::relative_to("file://t/h/x.js", "file://s/h/"), "file://t/h/x.js");
    assert_eq!(href::resolve("../../x.js", "file:///C:/a/b.js").as_deref(), Some("file:///C:/x.js"));
    assert_eq!(href::resolve("/x.js", "file://s/h/b.js").as_deref(), Some("file://s/x.js"));
}
