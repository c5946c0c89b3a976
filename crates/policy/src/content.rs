//! Checks a file's content against the manifest's `integrity` fields.

use crate::table::{Entry, IntegrityField};
use crate::view::Step;
use crate::{Algorithm, Error, Integrity, Manifest, Result, Section, href, quote};

const RESTORE_ADVICE: &str = "Restore the file. If you reviewed the change, run `policy-hook generate` or put the found \
    hash in the manifest.";

/// Vite compiles the project's config file into this directory of `node_modules`, and runs the result.
const VITE_OUTPUT: &str = ".vite-temp/";

impl Manifest {
    /// Fails unless the manifest allows `bytes` as the content of `url`.
    pub fn check_content(&self, url: &str, bytes: &[u8]) -> Result<()> {
        self.trace_content(url, bytes, |_| {})
    }

    /// Like [`Self::check_content`], and calls `trace` for each entry that is consulted.
    pub fn trace_content<'a>(&'a self, url: &str, bytes: &[u8], trace: impl FnMut(Step<'a>)) -> Result<()> {
        let decider = self.integrity_entry(self.entry_url(url), trace);
        match decider.map(|entry| (entry, entry.integrity)) {
            Some((entry, IntegrityField::Anything)) if self.is_package_in_dev_scope(entry, url) => {
                let rule = format!("{} allows the project's own files, but no installed package", self.view(entry));
                Err(self.unlisted(url, bytes, rule))
            }
            Some((_, IntegrityField::Anything)) => Ok(()),
            Some((entry, IntegrityField::Hashes(text))) => {
                let expected = text.of(&self.text);
                let hashes = self.parse_hashes(entry, expected)?;
                if hashes.matches(bytes) {
                    return Ok(());
                }
                let (rule, found) = (self.view(entry).to_string(), hashes.found_in(bytes));
                let fix = hashes.line_end_repair(bytes).unwrap_or(RESTORE_ADVICE);
                Err(Error::Changed { url: url.to_owned(), rule, expected: expected.to_owned(), found, fix })
            }
            _ => {
                let rule = decider.map_or_else(
                    || format!("no resource or scope in {} covers it", self.file),
                    |entry| format!("{} allows no content", self.view(entry)),
                );
                Err(self.unlisted(url, bytes, rule))
            }
        }
    }

    fn unlisted(&self, url: &str, bytes: &[u8], rule: String) -> Error {
        Error::Unlisted {
            url: url.to_owned(),
            rule,
            key: self.key_for_advice(&href::relative_to(url, self.folder())),
            found: Algorithm::default().integrity_of(bytes),
            note: String::new(),
        }
    }

    /// True if `entry` is a scope that `generate --dev` opened for the project's own code, and `url` is in a
    /// `node_modules` directory below it. No scope can exclude those, because they may appear in any subdirectory.
    fn is_package_in_dev_scope(&self, entry: &Entry, url: &str) -> bool {
        if !self.parsed.generator.is_dev || entry.section != Section::Scopes {
            return false;
        }
        let scope = self.view(entry);
        if !scope.key().starts_with('.') || scope.key().contains("/node_modules/") {
            return false;
        }
        let below = href::relative_to(href::without_suffix(url), &scope.url());
        below.split("/node_modules/").skip(1).any(|inside| !inside.starts_with(VITE_OUTPUT))
    }

    /// True for a manifest from `generate --dev`.
    pub fn is_for_development(&self) -> bool {
        self.parsed.generator.is_dev
    }

    /// The hash of `url`, if its resource lists exactly one. Content that passed the check is known to have that hash,
    /// so it need not be hashed again.
    pub fn sole_hash_of(&self, url: &str) -> Option<&str> {
        let IntegrityField::Hashes(hashes) = self.find(&self.parsed.resources, url)?.integrity else { return None };
        Some(hashes.of(&self.text)).filter(|hashes| !hashes.contains([' ', '\t']))
    }

    /// The key and the hash of each compile cache that may be used.
    pub fn compile_caches(&self) -> impl Iterator<Item = (&str, &str)> {
        self.parsed.compile_caches.iter().map(|(key, hash)| (key.of(&self.text), hash.of(&self.text)))
    }

    /// Call this when `url` is not on disk. It fails if the manifest has a hash for the file.
    pub fn check_absence(&self, url: &str) -> Result<()> {
        match self.find(&self.parsed.resources, url) {
            Some(entry) if matches!(entry.integrity, IntegrityField::Hashes(_)) => {
                Err(Error::Deleted { url: url.to_owned(), rule: self.view(entry).to_string() })
            }
            _ => Ok(()),
        }
    }

    /// The entry that decides about the content of `url`: the first that has an `integrity` field or does not cascade.
    fn integrity_entry<'a>(&'a self, url: &str, mut trace: impl FnMut(Step<'a>)) -> Option<&'a Entry> {
        self.chain(url).find(|entry| {
            let passes_on = matches!(entry.integrity, IntegrityField::Unset) && entry.cascade;
            trace(Step { entry: self.view(entry), rule: None, passes_on });
            !passes_on
        })
    }

    pub(crate) fn parse_hashes(&self, entry: &Entry, text: &str) -> Result<Integrity> {
        Integrity::parse(text).map_err(|position| Error::IntegritySyntax {
            origin: format!("{}, {}", self.place(entry.key), quote(entry.key.name.of(&self.text))),
            text: text.to_owned(),
            position,
        })
    }
}
