//! `policy-hook explain --host` and `--program`. Environment variables and `PATH` are taken from this command's own.

use policy::outbound::{Host, HostEntry, SOCKET_PREFIX};
use policy::{Manifest, printable, quote};
use policy_enforce::outbound::{Allowlists, EnvironmentSnapshot, Program};
use policy_install::{Error, Result, files};
use policy_resolve::{path, working_folder};
use serde::Serialize;

use crate::arguments::{Explain, Format};
use crate::terminal::{self, Paint};

#[derive(Default, Serialize)]
struct Explanation {
    allowed: bool,
    /// `allowed` or `refused`.
    verdict: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    host: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    program: Option<String>,
    /// The entry that allows it, as the manifest spells it.
    entry: Option<String>,
    /// The line of `outbound` in the manifest.
    line: Option<usize>,
    reason: String,
    onerror: &'static str,
}

pub fn run(options: &Explain, node: &str) -> Result<i32> {
    files::refuse_fifo(&options.manifest.file()?)?;
    let manifest = Manifest::load(options.manifest.file()?.as_ref(), None)?;
    let (written, lists) = (
        manifest.outbound().cloned().unwrap_or_default(),
        Allowlists::new(&manifest, EnvironmentSnapshot::of_this_process(&manifest, false)),
    );
    let (mut explanation, list) = match (&options.host, &options.program) {
        (Some(host), _) => (explain_host(host, &lists)?, written.hosts.is_none().then_some("hosts")),
        (None, name) => (
            explain_program(name.as_deref().unwrap_or_default(), &lists, node),
            written.programs.is_none().then_some("programs"),
        ),
    };
    if let Some(absent) = list {
        (explanation.allowed, explanation.reason) =
            (true, format!("The manifest has no list of {absent}, so all are allowed."));
    }
    explanation.verdict = if explanation.allowed { "allowed" } else { "refused" };
    explanation.line = manifest.outbound_place().map(|place| place.line);
    explanation.onerror = manifest.outbound_on_error().name();
    match options.format {
        Format::Json => terminal::print_json(&explanation),
        Format::Text => terminal::print(&explanation.lines()),
    }
    Ok(0)
}

fn explain_host(given: &str, lists: &Allowlists) -> Result<Explanation> {
    let (host, entry, mut note) = if let Some(file) = given.strip_prefix(SOCKET_PREFIX) {
        let file = file.strip_prefix('@').map_or_else(|| file.to_owned(), |name| format!("\0{name}"));
        (given.to_owned(), lists.socket_entry(&file), String::new())
    } else {
        let (host, port) = host_in(given).ok_or_else(|| {
            Error::Usage("--host takes a name or an address, with or without a port, a URL, or unix:PATH.".to_owned())
        })?;
        let entry = lists.host_entry(&host, port);
        let note = match (&host, entry) {
            (Host::Address(_), None) => " It is allowed once a DNS lookup of a listed name has returned it.",
            (_, Some(_)) if port.is_none() => " Add a port to ask about a connection.",
            _ => "",
        };
        (host.with_port(port), entry, note.to_owned())
    };
    let (mut empty, unreadable) = (lists.empty_variables(), lists.unreadable_variables());
    empty.retain(|name| !unreadable.contains(name));
    if entry.is_none() && !empty.is_empty() {
        note = format!("{note} These variables hold no host here: ${}.", empty.join(", $"));
    }
    if entry.is_none() && !unreadable.is_empty() {
        let names = unreadable.join(", $");
        note = format!("{note} These variables allow nothing, because their values were not understood: ${names}.");
    }
    Ok(Explanation { host: Some(host), ..Explanation::of(entry, "hosts", &note) })
}

fn host_in(given: &str) -> Option<(Host, Option<u16>)> {
    let entry = policy_enforce::outbound::hosts_in(given)
        .into_iter()
        .next()
        .filter(|_| given.contains("://") || !given.contains('/'))?;
    let HostEntry::Rule(rule) = HostEntry::parse(&entry)? else { return None };
    Some((rule.host()?.clone(), rule.port.or(policy_enforce::outbound::port_of_scheme(given))))
}

fn explain_program(name: &str, lists: &Allowlists, exec_path: &str) -> Explanation {
    let program = Program::find(name, name, std::env::var("PATH").ok().as_deref(), &working_folder());
    let note = if program.file.is_none() { " It is not found here." } else { "" };
    let mut explanation = Explanation::of(lists.program_entry(&program).map(|(entry, _)| entry), "programs", note);
    if !explanation.allowed && program.is(exec_path) {
        (explanation.allowed, explanation.reason) =
            (true, "Node's own binary needs no entry. It starts under the policy.".to_owned());
    }
    Explanation { program: Some(path::to_native(program.subject)), ..explanation }
}

impl Explanation {
    fn of(entry: Option<&str>, list: &str, note: &str) -> Self {
        let says = entry.map_or_else(|| "has no entry for it".to_owned(), |entry| format!("has {}", quote(entry)));
        let reason = format!("The list of {list} {says}.{note}");
        Self { allowed: entry.is_some(), entry: entry.map(str::to_owned), reason, ..Self::default() }
    }

    fn lines(&self) -> Vec<String> {
        let paint = if self.allowed { Paint::Green } else { Paint::Red };
        let subject = self.host.as_deref().or(self.program.as_deref()).unwrap_or_default();
        let place = self.line.map(|line| format!("outbound (line {line}): ")).unwrap_or_default();
        let mut lines =
            vec![format!("{}: {}", paint.on(self.verdict), printable(subject)), format!("  {place}{}", self.reason)];
        if !self.allowed && self.onerror == "log" {
            lines.push("  \"onerror\" is \"log\", so this is reported and then goes on.".to_owned());
        }
        lines
    }
}
