#![no_main]
//! No bytes make the parser, the rules or a message panic.

use policy::{Dependencies, Manifest, Specifier};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let manifest = match Manifest::parse(bytes.to_vec(), "file:///app/policy.json", None) {
        Ok(manifest) => manifest,
        Err(error) => return assert!(error.to_string().contains("policy.json")),
    };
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
    manifest.oddities().for_each(drop);
});
