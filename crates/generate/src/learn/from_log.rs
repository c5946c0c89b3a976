//! Reads the violations in a file that `POLICY_HOOK_LOG` wrote. The application can write to that file too, so each line
//! is checked against the manifest and the disk before anything is granted.

use std::collections::BTreeSet;
use std::fs::File;

use policy::outbound::{Host, HostEntry, is_program_entry};
use policy::{ANONYMOUS, Integrity, Manifest, Specifier, Verdict, href, quote};
use policy_enforce::journal::Record;
use policy_enforce::outbound::{Allowlists, EnvironmentSnapshot};
use policy_enforce::violations::{Kind, Reason, Violation, log};
use policy_install::{Error, Result, files, while_trying};
use policy_resolve::{path, read_regular};

use super::lines::Lines;
use crate::count;

#[derive(Default)]
pub struct Findings {
    pub records: BTreeSet<Record>,
    pub notes: BTreeSet<String>,
}

/// `pending` has the names of the packages that need approval.
pub fn read(file: &str, manifest: &Manifest, pending: &BTreeSet<String>) -> Result<Findings> {
    let (mut findings, lists) = (Findings::default(), Allowlists::new(manifest, EnvironmentSnapshot::default()));
    for violation in violations_in(file, &mut findings.notes)? {
        let judged = match violation.package_at_fault().filter(|name| pending.contains(name)) {
            Some(name) => Err(format!("{name} needs approval first")),
            None => record_of(&violation, manifest, &lists).map_err(str::to_owned),
        };
        match judged {
            Ok(record) => findings.records.extend(record),
            Err(why) => drop(findings.notes.insert(format!("Left out {}: {why}.", quote(&violation.subject)))),
        }
    }
    Ok(findings)
}

fn violations_in(file: &str, notes: &mut BTreeSet<String>) -> Result<Vec<Violation>> {
    files::refuse_fifo(file)?;
    let mut lines = Lines::new(File::open(file).map_err(while_trying("read", file))?);
    let (mut violations, mut unread) = (Vec::new(), 0);
    let mut first_unread = None;
    while let Some((number, line)) = lines.read().map_err(while_trying("read", file))? {
        let text = line.trim_start_matches('\u{feff}').trim();
        if let Some(violation) = log::parse_line(text) {
            violations.push(violation);
        } else if let Some(gap) = log::parse_gap(text) {
            notes.insert(describe_gap(file, gap));
        } else if !text.is_empty() {
            unread += 1;
            first_unread.get_or_insert(number);
        }
    }
    if let Some(first) = first_unread {
        if violations.is_empty() {
            let problem = format!("line {first} is not a violation. Name a file that POLICY_HOOK_LOG wrote, in UTF-8.");
            return Err(Error::Input { file: file.to_owned(), problem });
        }
        notes.insert(format!(
            "Skipped {} of {file} that cannot be read. The first is line {first}.",
            count(unread, "line")
        ));
    }
    Ok(violations)
}

fn describe_gap(file: &str, gap: log::Gap) -> String {
    let cause = match gap {
        log::Gap::HourlyLimit { of } => format!("a process reached its limit for the kind {}", quote(of.name())),
        log::Gap::FileSize => "it reached its largest size".to_owned(),
    };
    format!("warning: violations are missing from {file}, because {cause}. Collect a new log, and learn from that too.")
}

/// Returns `None` if the manifest already allows it. The error is the reason why a log may not grant it.
fn record_of(
    violation: &Violation,
    manifest: &Manifest,
    lists: &Allowlists,
) -> std::result::Result<Option<Record>, &'static str> {
    const DENIED: &str = "a rule denies it";
    let Violation { subject, module, .. } = violation;
    let url_of =
        |key: &str| if key.starts_with(ANONYMOUS) { Some(key.to_owned()) } else { href::resolve(key, manifest.url()) };
    let parent = || module.as_deref().and_then(url_of).ok_or("the line names no module");
    let record = match (violation.kind, violation.reason) {
        (_, Some(Reason::Denied)) => return Err(DENIED),
        (Kind::Host | Kind::Program, _) => return Ok(outbound_record(violation, lists)),
        (Kind::File, _) => return file_record(url_of(subject).ok_or("it is not a file")?, violation, manifest),
        (Kind::Dependency, _) => {
            let (parent, conditions) = (parent()?, ["node", "require", "import"].map(String::from));
            let decision = manifest.decide(&parent, &Specifier::new(subject, manifest.url(), false), &conditions);
            match decision.map_err(|_| DENIED)?.verdict {
                Verdict::Unlisted => Record::Dependency { parent, key: subject.clone() },
                Verdict::Denied => return Err(DENIED),
                Verdict::Search | Verdict::Redirect(_) => return Ok(None),
            }
        }
        (Kind::Global, _) => {
            let variable = match subject.strip_prefix(Violation::WHOLE_ENV) {
                Some("") => Some("*"),
                Some(rest) => Some(rest.strip_prefix('.').ok_or("it is not a global")?),
                None if subject == Violation::NETWORK_GLOBALS => None,
                None => return Err("it is not a global"),
            };
            let parent = parent()?;
            if manifest.globals_entry(&parent).is_some_and(|entry| entry.denies_global(variable.is_some())) {
                return Err(DENIED);
            }
            Record::Global { parent, variable: variable.map(str::to_owned) }
        }
        (Kind::Binding, _) if subject.contains('*') => return Err("it is not a binding"),
        (Kind::Binding, _) => Record::Binding { parent: parent()?, name: subject.clone() },
    };
    if may_run(href::without_suffix(&parent()?), manifest) {
        Ok(Some(record))
    } else {
        Err("the module that asked is not approved")
    }
}

fn may_run(url: &str, manifest: &Manifest) -> bool {
    !url.starts_with("file:")
        || manifest.lists(url)
        || manifest.check_content(url, b"").is_ok()
        || manifest.allows_unhashed(url, url)
}

/// Keeps only the entries that the hook itself would log: one host or program, or a pattern for a socket in the temporary
/// directory. A wider entry must be forged.
fn outbound_record(violation: &Violation, lists: &Allowlists) -> Option<Record> {
    let subject = violation.subject.clone();
    let mut entries = if violation.entries.is_empty() { vec![subject.clone()] } else { violation.entries.clone() };
    if violation.kind == Kind::Program {
        entries.retain(|entry| is_program_entry(entry));
        return Some(Record::Program { subject, entries });
    }
    let target = |text: &str| -> Option<(Host, Option<u16>)> {
        let HostEntry::Rule(rule) = HostEntry::parse(text)? else { return None };
        Some((rule.host()?.clone(), rule.port))
    };
    entries.retain(|entry| match HostEntry::parse(entry) {
        Some(HostEntry::Rule(rule)) => rule.host().is_some(),
        Some(HostEntry::Socket(file)) if file.ends_with('*') => {
            let inside = ["/tmp", &path::temp_folder()].into_iter().find_map(|folder| path::inside(folder, file));
            subject.starts_with(entry.trim_end_matches('*'))
                && inside.is_some_and(|rest| rest != "*" && !rest.contains(".."))
        }
        other => other.is_some(),
    });
    let is_allowed = target(&subject).is_some_and(|(host, port)| lists.host_entry(&host, port).is_some());
    (!is_allowed).then_some(Record::Host { subject, entries })
}

fn file_record(
    url: String,
    violation: &Violation,
    manifest: &Manifest,
) -> std::result::Result<Option<Record>, &'static str> {
    const NOT_ON_DISK: &str = "that code is not on this disk. If a tool makes it, run `policy-hook learn -- COMMAND`";
    if url == manifest.url() {
        return Err("a process did not start, because the manifest had changed");
    }
    if matches!(violation.reason, Some(Reason::Changed | Reason::Deleted)) {
        return Ok(Some(Record::Changed { url }));
    }
    let bytes =
        href::to_path(&url).filter(|_| url.starts_with(manifest.folder())).and_then(|file| read_regular(&file).ok());
    let hashes = violation.integrity.as_deref().and_then(|text| Integrity::parse(text).ok());
    let (bytes, _) = bytes.zip(hashes).filter(|(bytes, hashes)| hashes.matches(bytes)).ok_or(NOT_ON_DISK)?;
    Ok(match manifest.check_content(&url, &bytes) {
        Ok(()) => None,
        Err(policy::Error::Unlisted { .. }) if !manifest.lists(href::without_suffix(&url)) => {
            Some(Record::File { url, parent: ANONYMOUS.to_owned(), is_compiled: false })
        }
        Err(_) => Some(Record::Changed { url }),
    })
}
