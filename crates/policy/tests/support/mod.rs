#![allow(dead_code, reason = "each test file uses its own part")]

use policy::{Error, Manifest, Specifier, Verdict, href};
use serde_json::Value;

pub const URL: &str = "file:///C:/app/policy.json";

pub fn manifest(json: &Value) -> Manifest {
    parse(&json.to_string()).unwrap()
}

pub fn parse(text: &str) -> Result<Manifest, Error> {
    Manifest::parse(text.into(), URL, None)
}

pub fn url(key: &str) -> String {
    href::resolve(key, URL).unwrap()
}

/// `search`, `denied`, `unlisted`, or the redirect as the manifest would write it.
pub fn ask(manifest: &Manifest, parent: &str, specifier: &str, conditions: &[&str]) -> String {
    let specifier = Specifier::new(specifier, &url(parent), conditions.contains(&"require"));
    let conditions: Vec<String> = conditions.iter().map(|name| (*name).to_owned()).collect();
    match manifest.decide(&url(parent), &specifier, &conditions).unwrap().verdict {
        Verdict::Redirect(target) => href::relative_to(&target, manifest.folder()),
        other => format!("{other:?}").to_lowercase(),
    }
}

pub fn required(manifest: &Manifest, parent: &str, specifier: &str) -> String {
    ask(manifest, parent, specifier, &["node", "require"])
}

pub fn accepts(manifest: &Manifest, key: &str, content: &str) -> bool {
    manifest.check_content(&url(key), content.as_bytes()).is_ok()
}
