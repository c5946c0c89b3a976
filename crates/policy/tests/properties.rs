mod support;

use policy::{Algorithm, Integrity, Manifest, builtins, href, printable};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;
use support::{URL, parse};

const SAMPLE: &str = include_str!("../../../fuzz/seeds/manifest/every-field.json");

fn algorithm() -> impl Strategy<Value = Algorithm> {
    proptest::sample::select(&Algorithm::ALL[..])
}

/// An absolute path that contains characters with a special meaning in URLs.
fn path() -> impl Strategy<Value = String> {
    "(/[a-c][a-c %#?~^|\\[\\]\\\\é模*:2F]{0,5}){2,4}".prop_map(|path| format!("/app{path}"))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 512, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_hash_matches_its_content_and_no_other(content: Vec<u8>, other: Vec<u8>, algorithm in algorithm(), options in "(\\?[!-~]{0,4})?") {
        let text = format!(" {}\t{}{options} ", Algorithm::Sha256.integrity_of(b"\xffunrelated"), algorithm.integrity_of(&content));
        let hashes = Integrity::parse(&text).unwrap();
        prop_assert!(hashes.matches(&content));
        prop_assert_eq!(hashes.matches(&other), other == content);
    }

    /// The parser has a fast path for entries that are formatted exactly as `generate` writes them.
    #[test]
    fn the_spacing_of_an_entry_changes_nothing(section in "resources|scopes", hash in r#"(sha256-[a-z]{3})?(\\u0041|\\"|"|é| \})?"#, end in ",?") {
        let read = |space: &str| {
            let text = format!(r#"{{"{section}":{{"./a.js": {{{space}"cascade": true, "integrity": "{hash}" }}{end}}}}}"#);
            let manifest = Manifest::parse(text.into_bytes(), URL, None).map_err(|error| error.to_string())?;
            manifest.check_content(&href::resolve("./a.js", URL).unwrap(), b"").map_err(|error| error.to_string())
        };
        prop_assert_eq!(read(" "), read("\t"));
    }

    #[test]
    fn a_malformed_hash_is_located(junk in "(md5|sha1|sha256)(-|-[a-z]{2}[_!é]|-a===|)", algorithm in algorithm()) {
        let good = algorithm.integrity_of(b"");
        prop_assert_eq!(Integrity::parse(&format!("{good} {junk}")), Err(good.len() + 1));
    }

    #[test]
    fn every_spelling_of_a_path_is_one_url(path in path()) {
        let canonical = href::from_path(&path);
        let escaped: String = path.bytes().map(|byte| if byte == b'/' { "/".to_owned() } else { format!("%{byte:02x}") }).collect();
        for spelling in [canonical.clone(), format!("file://localhost{escaped}"), url::Url::from_file_path(&path).unwrap().into()] {
            prop_assert_eq!(href::parse(&spelling), Some(canonical.clone()));
        }
        prop_assert_eq!(href::to_path(&canonical), Some(path));
    }

    #[test]
    fn a_relative_key_leads_back(file in path(), folder in path()) {
        let (url, folder) = (href::from_path(&file), href::from_path(&folder) + "/");
        prop_assert_eq!(href::resolve(&href::relative_to(&url, &folder), &folder), Some(url));
    }

    #[test]
    fn the_shortcut_agrees_with_the_url_parser(relative in "(\\./|\\.\\./|/)((a|b\\.js|\\.|\\.\\.|\\.c|)/){0,4}(a|\\.|\\.\\.|)", base in "file:///(x/){0,3}y(\\?q/r)?") {
        // The `url` crate drops empty segments at the start of a path, which the standard keeps.
        prop_assume!(!relative.contains("//"));
        let joined = url::Url::parse(&base).unwrap().join(&relative).ok().map(String::from);
        prop_assert_eq!(href::resolve(&relative, &base), joined);
    }

    #[test]
    fn each_encoding_gives_the_same_manifest(file in path(), encoding in 0..5) {
        let key = href::from_path(&file);
        let text = json!({ "//": file, "resources": { &key: { "integrity": true } } }).to_string();
        let marked = format!("\u{feff}{text}");
        let bytes: Vec<u8> = match encoding {
            0 => marked.into(),
            1 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            2 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            3 => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        };
        let own_hash = Algorithm::Sha256.integrity_of(&bytes);
        let manifest = Manifest::parse(bytes, URL, Some(&own_hash)).unwrap();
        prop_assert!(manifest.lists(&key));
        prop_assert_eq!((manifest.source(), manifest.own_hash()), (text.as_str(), own_hash.as_str()));
    }

    #[test]
    fn a_damaged_manifest_is_json_or_is_refused_with_its_line(at in 0..SAMPLE.len(), cut in 0..4usize, patch in "[\\[\\]{}\",:/*0a \n]{0,3}") {
        let text = [&SAMPLE[..at], &patch, &SAMPLE[(at + cut).min(SAMPLE.len())..]].concat();
        match parse(&text) {
            Ok(_) => prop_assert!(serde_json::from_str::<serde_json::Value>(&text).is_ok()),
            Err(error) => prop_assert!(error.to_string().starts_with("/C:/app/policy.json:"), "{error}"),
        }
    }

    #[test]
    fn printable_text_has_no_control_characters(text in "[\\x00-\\xff\u{202e}]*") {
        let is_safe = |character: char| !character.is_control() && character != '\u{202e}';
        prop_assert!(printable(&text).chars().all(is_safe));
    }
}

#[test]
fn the_builtins_are_sorted_for_their_search() {
    assert!(builtins::UNPREFIXED.is_sorted());
}
