#![no_main]
//! Checks that relative URLs resolve as in the `url` crate, and that converting a path to a URL and back keeps it.

use policy::{Specifier, href};

libfuzzer_sys::fuzz_target!(|input: (&str, &str)| {
    let (text, path) = input;
    let file = format!("/app/{path}");
    assert_eq!(href::to_path(&href::from_path(&file)).as_ref(), Some(&file));

    let Some(base) = href::parse(&href::from_path(&file)) else { return };
    // The crate departs from the standard on drive letters and on empty segments at the start of a path.
    let is_comparable = |text: &str| {
        let text = text.replace(['\t', '\n', '\r'], "").replace('\\', "/");
        !text.contains([':', '|']) && !text.contains("//")
    };
    if href::is_relative(text) && is_comparable(text) && is_comparable(&base["file://".len()..]) {
        let joined = url::Url::parse(&base).and_then(|base| base.join(text)).ok();
        assert_eq!(href::resolve(text, &base), joined.and_then(|url| href::parse(url.as_str())));
    }
    for required in [true, false] {
        Specifier::new(text, &base, required).key("file:///app/");
    }
});
