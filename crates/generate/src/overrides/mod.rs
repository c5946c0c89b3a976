//! Reads `policy.override.json`: the team's own rules, in the shape of a manifest. People write it by hand, so it may
//! have comments and trailing commas.

pub mod accept;
pub(crate) mod merge;

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};
use policy::{Manifest, href, quote};
use policy_install::{Error, ManifestLocation, Result, files};
use serde_json::Value;

/// The top-level fields that the overrides have and a manifest does not.
const OWN_FIELDS: [&str; 2] = ["accept", "exclude"];

pub struct Overrides {
    pub text: String,
    /// The file parsed as a manifest, which gives canonical keys, line numbers and the same errors.
    pub parsed: Manifest,
    /// The file as plain JSON, for the values that are copied into the manifest.
    pub written: Value,
    /// The keys of the excluded files and directories, without a final slash.
    pub excluded: Vec<String>,
}

pub fn read(location: &ManifestLocation) -> Result<Option<Overrides>> {
    read_file(location.overrides(), location)
}

/// The overrides that apply, in the order in which they are merged. Those for development come last.
pub fn read_all(location: &ManifestLocation, is_dev: bool) -> Result<Vec<Overrides>> {
    let files = [location.overrides()].into_iter().chain(is_dev.then(|| location.dev_overrides()));
    files.filter_map(|file| read_file(file, location).transpose()).collect()
}

/// The text to edit: the file's, or an empty object if the file does not exist yet.
pub(crate) fn text_of(file: &str, location: &ManifestLocation) -> Result<String> {
    Ok(read_file(file.to_owned(), location)?.map_or_else(|| "{}\n".to_owned(), |overrides| overrides.text))
}

fn read_file(file: String, location: &ManifestLocation) -> Result<Option<Overrides>> {
    if !files::exists(&file) {
        return Ok(None);
    }
    let text = files::read_text(&file)?;
    let json = as_plain_json(&text);
    let parsed = Manifest::parse(json.clone().into_bytes(), &href::from_path(&file), None)?;
    let written = files::parse_json(&file, &json)?;
    let excluded = excluded(&written["exclude"], location).map_err(|problem| Error::Input { file, problem })?;
    Ok(Some(Overrides { text, parsed, written, excluded }))
}

/// Replaces comments and trailing commas with spaces, so that lines and columns stay the same. Any other mistake is left
/// for the manifest's parser to report.
fn as_plain_json(text: &str) -> String {
    let mut bytes = text.as_bytes().to_vec();
    let mut blank = |range: std::ops::Range<usize>| {
        bytes[range].iter_mut().filter(|byte| **byte != b'\n').for_each(|byte| *byte = b' ');
    };
    let mut scanner = Scanner::new(text, &ScannerOptions::default());
    let (mut comma, mut follows_value) = (None, false);
    while let Ok(Some(token)) = scanner.scan() {
        let range = scanner.token_start()..scanner.token_end();
        if matches!(token, Token::CommentBlock(_) | Token::CommentLine(_)) {
            blank(range);
            continue;
        }
        if let (Some(trailing), Token::CloseBrace | Token::CloseBracket) = (comma.take(), &token) {
            blank(trailing);
        }
        comma = (token == Token::Comma && follows_value).then_some(range);
        follows_value = !matches!(token, Token::Comma | Token::OpenBrace | Token::OpenBracket);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

fn excluded(field: &Value, location: &ManifestLocation) -> std::result::Result<Vec<String>, String> {
    let wrong = |found: &str| format!(r#""exclude" must be a list of paths, such as ["./db/"], but it has {found}."#);
    let key_of = |item: &Value| {
        let name = item.as_str().ok_or_else(|| wrong(&item.to_string()))?.replace('\\', "/");
        let relative = if href::is_relative(&name) { name.clone() } else { format!("./{name}") };
        let url = href::resolve(relative.trim_end_matches("/**"), &location.folder_url)
            .ok_or_else(|| wrong(&quote(&name)))?;
        if location.folder_url.starts_with(&format!("{}/", url.trim_end_matches('/'))) {
            return Err(format!(
                r#""exclude" has {}, which is the whole project. Name directories inside it."#,
                quote(&name)
            ));
        }
        Ok(location.key_of_url(url.trim_end_matches('/')))
    };
    match field {
        Value::Null => Ok(Vec::new()),
        Value::Array(items) => items.iter().map(key_of).collect(),
        other => Err(wrong(&other.to_string())),
    }
}
