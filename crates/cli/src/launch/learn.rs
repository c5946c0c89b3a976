//! `policy-hook learn`.

use std::collections::BTreeSet;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use policy::{Manifest, Section, href, printable, quote};
use policy_enforce::journal::{self, Lesson};
use policy_enforce::{Preloader, variables};
use serde_json::{Value, json};

use super::{Host, pass_on_standard_streams, signals};
use crate::arguments::Learn;
use crate::error::{Result, while_trying};
use crate::generate::header::Header;
use crate::generate::{self, literal_key};
use crate::project::layout::readable;
use crate::project::{OVERRIDES, Site, files};
use crate::terminal::{self, count};

pub fn run(options: &Learn, host: &Host) -> Result<i32> {
    let manifest = Manifest::load(options.manifest.file().as_ref(), None)?;
    let site = Site::of(&options.manifest.file())?;
    // A mistake in the overrides should show before a long run, not after it.
    read_overrides(&site)?;
    let (status, lessons) = observe(&options.command, &site, host)?;

    let header = Header::of(&manifest);
    let root =
        href::from_path(&policy_resolve::path::child(&header.as_ref().unwrap_or(&Header::default()).root(&site), ""));
    let mut notebook = Notebook {
        manifest: &manifest,
        site: &site,
        root,
        overrides: read_overrides(&site)?,
        added: Vec::new(),
        files: BTreeSet::new(),
    };
    let mut changed = Vec::new();
    let mut outside = 0;
    for lesson in &lessons {
        match lesson {
            Lesson::Changed { url } => changed.push(readable(&site.key_of_url(url))),
            Lesson::File { url } if notebook.is_ours(url) => notebook.add_file(url),
            Lesson::Dependency { parent, key } if notebook.is_ours(parent) => notebook.add_dependency(parent, key),
            Lesson::File { .. } => outside += 1,
            Lesson::Dependency { .. } => {}
        }
    }

    let mut report = Vec::new();
    if notebook.added.is_empty() {
        report.push("Nothing to add to the overrides.".to_owned());
    } else {
        files::write_atomically(&site.overrides(), &format!("{:#}\n", notebook.overrides))?;
        report.push(format!("Added to {OVERRIDES}:"));
        report.extend(notebook.added.iter().map(|line| format!("  {}", printable(line))));
        report.push(notebook.update_manifest(header, host)?);
    }
    report.extend(
        (outside > 0).then(|| {
            format!("Left out {} outside the project, such as a package manager's own.", count(outside, "file"))
        }),
    );
    report.extend(changed.iter().map(|file| {
        format!(
            "Refused, because it does not match its hash: {}. Review it, then run `policy-hook generate`.",
            printable(file)
        )
    }));
    terminal::tell(&report);
    Ok(if status == 0 { i32::from(!changed.is_empty()) } else { status })
}

/// Runs the command with every Node process in it reporting what it lacks. Gives its exit status too.
fn observe(command: &[String], site: &Site, host: &Host) -> Result<(i32, BTreeSet<Lesson>)> {
    let journal = tempfile::NamedTempFile::new().map_err(while_trying("create", "a temporary file"))?;
    let options = Preloader::new(&host.home).with_preload(&std::env::var("NODE_OPTIONS").unwrap_or_default());
    pass_on_standard_streams();
    let mut child = Command::new(&command[0])
        .args(&command[1..])
        .env("NODE_OPTIONS", options)
        .env(variables::MANIFEST, &site.manifest)
        .env(variables::JOURNAL, journal.path())
        .spawn()
        .map_err(while_trying("start", &command[0]))?;
    let status = signals::wait_forwarding(&mut child).map_err(while_trying("wait for", &command[0]))?;
    let lessons = journal::read(journal.path()).map_err(while_trying("read", "what the command reported"))?;
    Ok((status.code().unwrap_or_else(|| 128 + status.signal().unwrap_or(0)), lessons))
}

fn read_overrides(site: &Site) -> Result<Value> {
    let file = site.overrides();
    if files::exists(&file) {
        files::parse_json(&file, Manifest::load(file.as_ref(), None)?.source())
    } else {
        Ok(json!({}))
    }
}

struct Notebook<'a> {
    manifest: &'a Manifest,
    site: &'a Site,
    /// The URL of the project's folder.
    root: String,
    overrides: Value,
    added: Vec<String>,
    /// The URLs of the files that were learned.
    files: BTreeSet<String>,
}

impl Notebook<'_> {
    fn is_ours(&self, url: &str) -> bool {
        url.starts_with(&self.root) || url.starts_with("data:") || self.package_scope(url).is_some()
    }

    fn package_scope(&self, url: &str) -> Option<String> {
        let last = self.manifest.cascade_of(href::without_suffix(url)).pop()?;
        (last.section() == Some(Section::Scopes) && last.url().starts_with("file:///")).then(|| last.url())
    }

    fn add_file(&mut self, url: &str) {
        let key = self.site.key_of_url(url);
        if href::to_path(url).is_some_and(|file| !files::exists(&file)) {
            let advice =
                "ran but is not on disk, so it cannot be hashed. If you trust it, give it \"integrity\": true in";
            return terminal::warn(&format!("{} {advice} {OVERRIDES}.", readable(&key)));
        }
        self.files.insert(url.to_owned());
        if self.overrides["resources"].get(&key).is_none() {
            self.overrides["resources"][&key] = json!({});
            self.added.push(format!("the file {}", readable(&key)));
        }
    }

    fn add_dependency(&mut self, parent: &str, key: &str) {
        // A tool's query changes from run to run. A star from the application must not become a pattern.
        let key = match key.split_once('?').filter(|_| href::is_relative(key)) {
            Some((file, _)) => literal_key(file) + "?*",
            None if href::is_relative(key) => literal_key(key),
            None if key.ends_with('*') => return,
            None => key.to_owned(),
        };
        let (section, holder) =
            self.package_scope(parent).map_or(("resources", parent.to_owned()), |scope| ("scopes", scope));
        let holder = self.site.key_of_url(&holder);
        let rules = &mut self.overrides[section][&holder]["dependencies"];
        if !rules.is_boolean() && rules.get(&key).is_none() {
            rules[&key] = Value::Bool(true);
            self.added.push(format!("{} may load {}", readable(&holder), quote(&key)));
        }
    }

    /// Generates the manifest again, unless that would accept a file which the run did not ask for.
    fn update_manifest(&self, header: Option<Header>, host: &Host) -> Result<String> {
        let Some(header) = header else {
            return Ok("The manifest is hand-written, so it is left as it is. Copy these rules into it.".to_owned());
        };
        let generated = generate::generate(self.site, header, host)?;
        let hashes = |manifest: &Manifest| -> BTreeSet<(String, String)> {
            let entries = manifest.entries(Section::Resources).filter(|entry| !self.files.contains(&entry.url()));
            entries.map(|entry| (entry.url(), format!("{:?}", entry.allowance()))).collect()
        };
        if hashes(self.manifest) != hashes(&generated.manifest) {
            return Ok("Other files differ from the manifest, so it is left as it is. See `policy-hook check`, then run `policy-hook generate`.".to_owned());
        }
        files::write_atomically(&self.site.manifest, &generated.text)?;
        Ok("Updated the manifest to match.".to_owned())
    }
}
