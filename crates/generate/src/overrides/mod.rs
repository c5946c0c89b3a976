//! Reads `policy.override.json`: the team's own rules, in the shape of a manifest. People write it by hand, so it may
//! have comments and trailing commas.

pub mod accept;
pub(crate) mod install;
pub(crate) mod merge;

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};
use policy::{Manifest, href, quote};
use policy_install::{DEV_OVERRIDES, Error, MANIFEST, ManifestLocation, OVERRIDES, ProjectBounds, Result, files};
use policy_powers::Generator;
use policy_powers::approvals::Approvals;
use policy_resolve::path;
use serde_json::Value;

pub struct Overrides {
    pub file: String,
    pub text: String,
    /// The file parsed as a manifest, which gives canonical keys, line numbers and the same errors.
    pub parsed: Manifest,
    /// The file as plain JSON, for the values that are copied into the manifest.
    pub written: Value,
    /// The keys of the excluded files and directories, without a final slash.
    pub excluded: Vec<String>,
    /// True for a monorepo's overrides, in the manifest of one of its services.
    pub is_shared: bool,
    /// True if the file is outside the project, as it is for a copy that `pnpm deploy` has made.
    pub is_outside_project: bool,
}

impl Overrides {
    /// A URL that was written in this file, as the manifest has to spell it.
    pub(crate) fn rebase_url(&self, url: &str, location: &ManifestLocation) -> String {
        let resolved = href::resolve(url, self.parsed.url()).filter(|_| self.is_shared);
        resolved.map_or_else(|| url.to_owned(), |resolved| location.key_of_url(&resolved))
    }
}

/// The overrides that apply to a manifest, in the order in which they are merged: those that a monorepo shares, and then
/// those beside the manifest. Under `--dev`, each is followed by its file for development.
pub fn read_all(location: &ManifestLocation, generator: &Generator) -> Result<Vec<Overrides>> {
    let names = if generator.dev { &[OVERRIDES, DEV_OVERRIDES][..] } else { &[OVERRIDES] };
    let own = path::folder_of(&location.manifest).to_owned();
    let mut all = Vec::new();
    for (directory, base) in shared_directory(location, generator)?.into_iter().chain([(own.clone(), own)]) {
        for name in names {
            all.extend(read_file(path::child(&directory, name), &base, location)?);
        }
    }
    Ok(all)
}

/// The keys of the files and directories that any of the overrides exclude.
pub fn excluded_by(all: &[Overrides]) -> Vec<String> {
    all.iter().flat_map(|overrides| overrides.excluded.clone()).collect()
}

/// If the manifest belongs to one package of a larger project, returns the directory of that project's overrides, and the
/// directory that their paths are relative to. The two differ in a copy for deployment, which takes the project's place.
fn shared_directory(location: &ManifestLocation, generator: &Generator) -> Result<Option<(String, String)>> {
    let own = path::folder_of(&location.manifest);
    let ProjectBounds { root, approvals, .. } = generator.bounds(location, "", &[]);
    let project = path::folder_of(&approvals);
    if project == own || !files::exists(&path::child(own, "package.json")) {
        return Ok(None);
    }
    let saved = files::exists(&approvals).then(|| Approvals::read(&approvals)).transpose()?;
    let manifest = saved.and_then(|approvals| approvals.options.policy).unwrap_or_else(|| MANIFEST.to_owned());
    let beside_manifest = |directory: &str| path::folder_of(&path::resolve(directory, &manifest)).to_owned();
    let base = if path::contains(&root, project) { project } else { &root };
    Ok(Some((beside_manifest(project), beside_manifest(base))).filter(|(shared, _)| shared != own))
}

/// The text to edit: the file's, or an empty object if the file does not exist yet.
pub(crate) fn text_of(file: &str, location: &ManifestLocation) -> Result<String> {
    let overrides = read_file(file.to_owned(), path::folder_of(file), location)?;
    Ok(overrides.map_or_else(|| "{}\n".to_owned(), |overrides| overrides.text))
}

/// `base` is the directory that the file's paths are relative to.
fn read_file(file: String, base: &str, location: &ManifestLocation) -> Result<Option<Overrides>> {
    if !files::exists(&file) {
        return Ok(None);
    }
    let text = files::read_text(&file)?;
    let json = as_plain_json(&text);
    let url = href::from_path(&path::child(base, path::name_of(&file)));
    let parsed = Manifest::parse_overrides(json.clone().into_bytes(), &file, &url)?;
    let written = files::parse_json(&file, &json)?;
    let excluded = excluded(&written["exclude"], parsed.folder(), location)
        .map_err(|problem| Error::Input { file: file.clone(), problem })?;
    let directory = path::folder_of(&file);
    let (is_shared, is_outside_project) = (directory != path::folder_of(&location.manifest), directory != base);
    Ok(Some(Overrides { file, text, parsed, written, excluded, is_shared, is_outside_project }))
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

fn excluded(field: &Value, base_url: &str, location: &ManifestLocation) -> std::result::Result<Vec<String>, String> {
    let wrong = |found: &str| format!(r#""exclude" must be a list of paths, such as ["./db/"], but it has {found}."#);
    let key_of = |item: &Value| {
        let name = item.as_str().ok_or_else(|| wrong(&item.to_string()))?.replace('\\', "/");
        let relative = if href::is_relative(&name) { name.clone() } else { format!("./{name}") };
        let url = href::resolve(relative.trim_end_matches("/**"), base_url).ok_or_else(|| wrong(&quote(&name)))?;
        if base_url.starts_with(&format!("{}/", url.trim_end_matches('/'))) {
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
