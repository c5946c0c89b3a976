mod support;

use std::fmt::Write;

use policy::{MAX_BYTES, MAX_DEPTH, MAX_ENTRIES, Manifest};
use support::{accepts, parse};

fn with_resources(count: usize) -> String {
    let mut text = String::from(r#"{"resources":{"./last":{"integrity":true}"#);
    for number in 1..count {
        write!(text, r#","./{number}":{{}}"#).unwrap();
    }
    text + "}}"
}

#[test]
fn resources_are_accepted_up_to_the_limit() {
    assert!(accepts(&parse(&with_resources(1_000_000)).unwrap(), "./last", ""));
    assert!(
        parse(&with_resources(MAX_ENTRIES + 1)).unwrap_err().to_string().contains("the limit is 4000000 resources")
    );
}

#[test]
fn nesting_is_accepted_up_to_the_limit() {
    let nested = |depth: usize| format!(r#"{{"x":{}{}}}"#, "[".repeat(depth - 1), "]".repeat(depth - 1));
    assert!(parse(&nested(MAX_DEPTH)).is_ok());
    for depth in [MAX_DEPTH + 1, 1_000_000] {
        assert!(parse(&nested(depth)).unwrap_err().to_string().contains("limit of 100 levels"));
    }
}

#[test]
fn a_file_past_the_limit_is_refused_by_its_size() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(MAX_BYTES as u64 + 1).unwrap();
    assert!(Manifest::load(file.path(), None).unwrap_err().to_string().contains("the limit is 512 MiB"));
}
