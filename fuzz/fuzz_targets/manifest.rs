#![no_main]
//! Checks that no manifest causes a panic, and that the parser agrees with `serde_json` on what is valid JSON.

use policy::{Dependencies, Error, Manifest, Specifier};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let manifest = match Manifest::parse(bytes.to_vec(), "file:///app/policy.json", None) {
        Ok(manifest) => manifest,
        Err(error) => {
            let (message, json) = (error.to_string(), serde_json::from_slice::<serde_json::Value>(bytes));
            let is_about_syntax = matches!(error, Error::Malformed { .. }) && !message.contains("nesting past");
            assert!(!(is_about_syntax && json.is_ok_and(|json| json.is_object())), "{message}");
            return assert!(message.contains("policy.json"));
        }
    };
    assert!(serde_json::from_str::<serde_json::Value>(manifest.source()).is_ok());
    let conditions = ["node".to_owned(), "require".to_owned()];
    for entry in manifest.all_entries() {
        let url = entry.url();
        let _ = (manifest.check_content(&url, bytes).map_err(|error| error.to_string()), entry.to_string());
        let Dependencies::Listed(rules) = entry.dependencies() else { continue };
        for rule in rules {
            let _ = rule.targets();
            let specifier = Specifier::new(rule.key(), &url, true);
            if let Ok(decision) = manifest.decide(&url, &specifier, &conditions) {
                manifest.refusal(&url, &specifier, &conditions, &decision).to_string();
            }
        }
    }
    manifest.warnings().for_each(drop);
});
