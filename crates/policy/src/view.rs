//! Read-only views of a manifest's entries, for messages and for the tools that review a manifest.

use std::fmt;

use crate::dependencies::Rules;
use crate::grants::Grants;
use crate::json::{Json, Member};
use crate::table::{Entry, IntegrityField};
use crate::{Integrity, Manifest, Place, Result, href, quote};

/// A table of entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Section {
    Resources,
    Scopes,
    /// Entries by package name. Only the overrides have this table, and the key of an entry is not a URL.
    Packages,
}

impl Section {
    pub fn name(self) -> &'static str {
        match self {
            Self::Resources => "resources",
            Self::Scopes => "scopes",
            Self::Packages => "packages",
        }
    }
}

/// Something that the format accepts but that is probably a mistake.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ManifestWarning {
    UnknownField,
    DuplicateKey,
}

/// The content that an entry's `integrity` field allows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AllowedContent<'a> {
    /// The field is absent.
    Unset,
    /// `null`.
    Nothing,
    /// `true`.
    Anything,
    /// An integrity string, not yet parsed.
    Hashes(&'a str),
}

/// An entry's `dependencies` field.
pub enum Dependencies<'a> {
    /// `true`, which allows every specifier.
    Any,
    Listed(Vec<Rule<'a>>),
}

/// One outcome of a rule.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Target {
    Allow,
    Deny,
    Redirect(String),
}

/// An entry that was consulted while making a decision.
#[derive(Debug, Clone, Copy)]
pub struct Step<'a> {
    pub entry: EntryView<'a>,
    /// The entry's dependency rule that matched, if any did.
    pub rule: Option<Rule<'a>>,
    /// True if the entry had no answer and cascades, so that the next scope was consulted.
    pub passes_on: bool,
}

/// A resource, a scope, or the manifest's top level.
#[derive(Debug, Clone, Copy)]
pub struct EntryView<'a> {
    pub(crate) manifest: &'a Manifest,
    entry: Option<&'a Entry>,
    pub(crate) rules: &'a Rules,
    pub(crate) grants: Option<&'a Grants>,
}

/// One key of a `dependencies` object, with its value.
#[derive(Debug, Clone, Copy)]
pub struct Rule<'a> {
    pub(crate) manifest: &'a Manifest,
    pub(crate) member: &'a Member,
}

impl Manifest {
    pub fn entries(&self, section: Section) -> impl Iterator<Item = EntryView<'_>> {
        let table = match section {
            Section::Resources => &self.parsed.resources,
            Section::Scopes => &self.parsed.scopes,
            Section::Packages => &self.parsed.packages,
        };
        table.iter(&self.text).map(|entry| self.view(entry))
    }

    /// Every resource and scope, then the top level.
    pub fn all_entries(&self) -> impl Iterator<Item = EntryView<'_>> {
        self.entries(Section::Resources).chain(self.entries(Section::Scopes)).chain([self.top_level()])
    }

    pub fn top_level(&self) -> EntryView<'_> {
        EntryView {
            manifest: self,
            entry: None,
            rules: &self.parsed.top_level,
            grants: self.parsed.top_level_grants.as_deref(),
        }
    }

    /// The entries whose dependency rules can apply to `url`, nearest first.
    pub fn cascade_of(&self, url: &str) -> Vec<EntryView<'_>> {
        let mut entries: Vec<_> = self.chain(url).map(|entry| self.view(entry)).chain([self.top_level()]).collect();
        entries.truncate(1 + entries.iter().take_while(|entry| entry.cascades()).count());
        entries
    }

    /// True if any resource is inside the directory `url`.
    pub fn lists_any_in(&self, url: &str) -> bool {
        let (inside, rest) = crate::manifest::split_folder(url, self.folder());
        let is_above = !inside && self.folder().starts_with(url);
        let lies_there = |entry: &Entry| {
            (entry.inside && is_above) || (entry.inside == inside && entry.url.of(&self.text).starts_with(rest))
        };
        self.parsed.resources.written().iter().any(lies_there)
    }

    /// Each probable mistake in the manifest, with the key as written and its line.
    pub fn warnings(&self) -> impl Iterator<Item = (ManifestWarning, &str, Place)> {
        self.parsed
            .warnings
            .iter()
            .map(|(warning_kind, key)| (*warning_kind, key.name.of(&self.text), self.place(*key)))
    }

    pub(crate) fn view<'a>(&'a self, entry: &'a Entry) -> EntryView<'a> {
        EntryView { manifest: self, entry: Some(entry), rules: &entry.rules, grants: entry.grants.as_deref() }
    }
}

impl<'a> EntryView<'a> {
    pub fn section(&self) -> Option<Section> {
        self.entry.map(|entry| entry.section)
    }

    pub fn is_top_level(&self) -> bool {
        self.entry.is_none()
    }

    /// The key as it is written in the manifest.
    pub fn key(&self) -> &'a str {
        self.entry.map_or("", |entry| entry.key.name.of(&self.manifest.text))
    }

    /// The key in canonical form.
    pub fn url(&self) -> String {
        let Some(entry) = self.entry else { return String::new() };
        let folder = if entry.inside { self.manifest.folder() } else { "" };
        [folder, entry.url.of(&self.manifest.text)].concat()
    }

    pub fn cascades(&self) -> bool {
        self.entry.is_some_and(|entry| entry.cascade)
    }

    pub fn allowed_content(&self) -> AllowedContent<'a> {
        match self.entry.map_or(IntegrityField::Unset, |entry| entry.integrity) {
            IntegrityField::Unset => AllowedContent::Unset,
            IntegrityField::Nothing => AllowedContent::Nothing,
            IntegrityField::Anything => AllowedContent::Anything,
            IntegrityField::Hashes(text) => AllowedContent::Hashes(text.of(&self.manifest.text)),
        }
    }

    /// Parses the entry's integrity string. Returns `None` if its `integrity` is not a string.
    pub fn hashes(&self) -> Result<Option<Integrity>> {
        let (Some(entry), AllowedContent::Hashes(text)) = (self.entry, self.allowed_content()) else { return Ok(None) };
        self.manifest.parse_hashes(entry, text).map(Some)
    }

    pub fn dependencies(&self) -> Dependencies<'a> {
        let members = match self.rules {
            Rules::Any => return Dependencies::Any,
            Rules::None => &[][..],
            Rules::Listed(list) => &list.members,
        };
        Dependencies::Listed(members.iter().map(|member| Rule { manifest: self.manifest, member }).collect())
    }

    pub fn place(&self) -> Place {
        let key = self.entry.map(|entry| entry.key).or(self.manifest.parsed.top_level_key);
        self.manifest.place(key.unwrap_or_default())
    }

    /// How messages name the entry, such as `scopes["./lib/"]`.
    pub fn label(&self) -> String {
        self.section()
            .map_or("the top level".to_owned(), |section| format!("{}[{}]", section.name(), quote(self.key())))
    }
}

impl fmt::Display for EntryView<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.label(), self.place())
    }
}

impl<'a> Rule<'a> {
    /// The key as it is written in the manifest.
    pub fn key(&self) -> &'a str {
        self.member.key.name.of(&self.manifest.text)
    }

    pub fn is_pattern(&self) -> bool {
        self.key().ends_with('*')
    }

    /// The key in the form that specifiers are compared with. A pattern keeps its `*`.
    pub fn canonical_key(&self) -> String {
        href::resolve(self.key(), self.manifest.url())
            .filter(|url| !self.is_pattern() || url.ends_with('*'))
            .unwrap_or_else(|| self.key().to_owned())
    }

    pub fn place(&self) -> Place {
        self.manifest.place(self.member.key)
    }

    /// Every possible outcome of the rule, each with the conditions that lead to it.
    pub fn targets(&self) -> Result<Vec<(Vec<&'a str>, Target)>> {
        let target = match &self.member.value {
            Json::Bool(true) => Target::Allow,
            Json::String(text) => Target::Redirect(self.manifest.redirect(self.member, text.of(&self.manifest.text))?),
            Json::Object(branches) if !branches.is_empty() => {
                let mut targets = Vec::new();
                let branches = branches.iter().map(|member| Rule { member, ..*self });
                for branch in branches.filter(|branch| !branch.key().starts_with("//")) {
                    for (inner, target) in branch.targets()? {
                        targets.push(([&[branch.key()], &inner[..]].concat(), target));
                    }
                }
                return Ok(targets);
            }
            _ => Target::Deny,
        };
        Ok(vec![(Vec::new(), target)])
    }
}

impl fmt::Display for Rule<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", quote(self.key()), self.place())
    }
}
