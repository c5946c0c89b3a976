//! `policy-hook explain`. It asks the same code that the hook uses, and shows each entry that was consulted.

use std::sync::Arc;

use policy::files::FileList;
use policy::{AllowedContent, Dependencies, Specifier, Step, Target, Verdict, href, printable, quote};
use policy_enforce::{
    Access, Enforcer, Format as ModuleFormat, Import, NodeOptions, Policy, Request, RequireVerdict, Settings, Thread,
};
use policy_install::layout::readable;
use policy_install::{Result, while_trying};
use policy_install::{files, real_path};
use policy_resolve::{Resolver, Unguarded, path, read_regular};
use serde::Serialize;

use crate::arguments::{Explain, Format};
use crate::launch::Host;
use crate::terminal::{self, Paint};

#[derive(Serialize)]
struct Explanation {
    allowed: bool,
    /// `allowed`, `redirected` or `refused`.
    verdict: &'static str,
    file: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    specifier: Option<String>,
    /// `fetch`, `process.env` or `process.env.NAME`.
    #[serde(skip_serializing_if = "Option::is_none")]
    global: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    conditions: Vec<String>,
    /// Where the specifier leads, if that is known.
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    chain: Vec<Link>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<Refusal>,
    onerror: &'static str,
}

/// One entry of the manifest that was consulted.
#[derive(Serialize)]
struct Link {
    /// `integrity`, `dependency` or `globals`.
    question: &'static str,
    entry: String,
    line: usize,
    says: String,
}

#[derive(Serialize)]
struct Refusal {
    code: &'static str,
    message: String,
}

/// Asks one question, and collects the entries that answer it.
struct Inquiry<'a> {
    enforcer: &'a Enforcer,
    chain: Vec<Link>,
    target: Option<String>,
    is_redirected: bool,
}

pub fn run(options: &Explain, host: &Host) -> Result<i32> {
    for (list, given) in [(FileList::Read, &options.read), (FileList::Write, &options.write)] {
        if let Some(given) = given {
            return super::explain_files::run(options, list, given, host);
        }
    }
    let Some(file) = &options.file else { return super::explain_outbound::run(options, &host.node) };
    let settings = Settings {
        home: host.home.clone(),
        manifest: Some(options.manifest.file()?),
        always_throw: true,
        ..Settings::default()
    };
    files::refuse_fifo(&options.manifest.file()?)?;
    let node_options = NodeOptions { user_conditions: options.conditions.clone(), ..NodeOptions::default() };
    let enforcer = Enforcer::new(
        Arc::new(Policy::load(settings)?),
        Thread { options: node_options, requires_modules: host.requires_modules, ..Thread::default() },
    );
    let manifest = &enforcer.policy().manifest;
    let url = match href::parse(file) {
        Some(url) => url,
        // The rules can be asked about a module that is not there yet.
        None => href::from_path(&real_path(file).or_else(|_| real_path(".").map(|cwd| path::resolve(&cwd, file)))?),
    };
    let mut inquiry = Inquiry { enforcer: &enforcer, chain: Vec::new(), target: None, is_redirected: false };
    let imports = options.import || (!options.require && is_module(&url));
    let mut conditions = Vec::new();
    let global = global_in(options, manifest.guards_globals());
    let outcome = if let Some(global) = &global {
        inquiry.global(&url, global)
    } else if let Some(specifier) = &options.specifier {
        conditions = enforcer.options().conditions(if imports { "import" } else { "require" }, host.requires_modules);
        inquiry.dependency(&url, specifier, &conditions, imports)
    } else {
        inquiry.content(&url)
    };
    let error = match outcome {
        Ok(()) => None,
        Err(policy_install::Error::Policy(error)) if error.is_violation() => {
            Some(Refusal { code: error.code(), message: error.to_string() })
        }
        Err(other) => return Err(other),
    };
    let key = |url: &str| readable(&href::relative_to(url, manifest.folder()));
    let explanation = Explanation {
        allowed: error.is_none(),
        verdict: match (&error, inquiry.is_redirected) {
            (Some(_), _) => "refused",
            (None, true) => "redirected",
            (None, false) => "allowed",
        },
        file: key(&url),
        specifier: options.specifier.clone().filter(|_| global.is_none()),
        global,
        conditions,
        target: inquiry.target.as_deref().map(key),
        chain: inquiry.chain,
        error,
        onerror: manifest.on_error().name(),
    };
    match options.format {
        Format::Json => terminal::print_json(&explanation),
        Format::Text => terminal::print(&explanation.lines()),
    }
    Ok(0)
}

/// The global that is asked about. Under `--globals`, one may also be written in place of a specifier.
fn global_in(options: &Explain, is_guarded: bool) -> Option<String> {
    let is_global = |name: &String| {
        matches!(name.as_str(), "fetch" | "WebSocket" | "EventSource" | "process.env")
            || name.starts_with("process.env.")
    };
    let variable = options
        .env
        .as_ref()
        .map(|name| if name == "*" { "process.env".to_owned() } else { format!("process.env.{name}") });
    let written =
        options.specifier.clone().filter(|name| is_guarded && !options.import && !options.require && is_global(name));
    variable.or(options.fetch.then(|| "fetch".to_owned())).or(written)
}

fn is_module(url: &str) -> bool {
    let Some(file) = href::to_path(url) else { return true };
    let Ok(format) = Resolver::default().search(&Unguarded, &[]).format(&file);
    format == Some(ModuleFormat::Module) || path::extension(&file) == ".mts"
}

impl Inquiry<'_> {
    fn content(&mut self, url: &str) -> Result<()> {
        let bytes = href::to_path(url)
            .map_or(Ok(Vec::new()), |file| read_regular(&file).map_err(while_trying("read", &file)))?;
        self.enforcer.policy().manifest.trace_content(url, &bytes, |step| self.chain.push(integrity_link(step)))?;
        Ok(self.enforcer.verify_type(url)?)
    }

    fn global(&mut self, url: &str, global: &str) -> Result<()> {
        let manifest = &self.enforcer.policy().manifest;
        for entry in
            manifest.globals_entry(url).filter(|_| manifest.guards_globals()).into_iter().chain([manifest.top_level()])
        {
            let says = entry.globals().map_or("has no \"globals\", so nothing is guarded".to_owned(), |globals| {
                format!(
                    "gives the variables [{}] and {}fetch",
                    globals.env.join(", "),
                    if globals.fetch { "" } else { "no " }
                )
            });
            self.chain.push(Link { question: "globals", entry: entry.label(), line: entry.place().line, says });
        }
        let action = format!("use {global}");
        let access = match global.strip_prefix("process.env") {
            Some("") => Access::WholeEnv("list process.env"),
            Some(name) => Access::ReadVariable(&name[1..]),
            None => Access::Network(&action),
        };
        if manifest.guards_globals() {
            self.enforcer.check_own_global(url, access)?;
        }
        Ok(())
    }

    fn dependency(&mut self, parent: &str, typed: &str, conditions: &[String], imports: bool) -> Result<()> {
        let (enforcer, manifest) = (self.enforcer, &self.enforcer.policy().manifest);
        let specifier = Specifier::new(typed, parent, !imports);
        let decision =
            manifest.trace_decision(parent, &specifier, conditions, |step| self.chain.push(dependency_link(step)))?;
        self.is_redirected = matches!(decision.verdict, Verdict::Redirect(_));

        let import = Import { specifier: typed, parent: Some(parent), conditions };
        let found = if let Some(file) = href::to_path(parent).filter(|_| !imports) {
            match enforcer.check_require(typed, Some(&file), Some(&file))? {
                RequireVerdict::Load(Some(redirect)) => self.required(&redirect, &file)?,
                _ => self.required(typed, &file)?,
            }
        } else {
            match enforcer.check_import(&import)? {
                None => enforcer.resolve_import(&import, false)?.map(|(url, _)| url),
                redirect => redirect,
            }
        };
        self.target.clone_from(&found);
        found.filter(|url| url.starts_with("file:")).map_or(Ok(()), |url| self.content(&url))
    }

    fn required(&self, specifier: &str, parent: &str) -> Result<Option<String>> {
        if let Some(name) = policy::builtins::name(specifier) {
            return Ok(Some(format!("node:{name}")));
        }
        let folder = path::folder_of(parent);
        let folders: Vec<String> =
            if specifier.starts_with('.') { vec![folder.to_owned()] } else { path::package_folders(folder).collect() };
        let folders: Vec<&str> = folders.iter().map(String::as_str).collect();
        let request =
            Request { specifier, parent: Some(parent), folders: &folders, extensions: &[".js", ".json", ".node"] };
        Ok(self.enforcer.resolve_require(&request, false, false)?.map(|file| href::from_path(&file)))
    }
}

fn integrity_link(step: Step) -> Link {
    let says = match step.entry.allowed_content() {
        AllowedContent::Hashes(hashes) => format!("pins {hashes}"),
        AllowedContent::Anything => "takes any content".to_owned(),
        AllowedContent::Unset if step.passes_on => "has no integrity, and cascades".to_owned(),
        AllowedContent::Unset | AllowedContent::Nothing => "takes no content".to_owned(),
    };
    Link { question: "integrity", entry: step.entry.label(), line: step.entry.place().line, says }
}

fn dependency_link(step: Step) -> Link {
    let outcome = |(conditions, target): (Vec<&str>, Target)| {
        let target = match target {
            Target::Allow => "true".to_owned(),
            Target::Deny => "null".to_owned(),
            Target::Redirect(url) => url,
        };
        if conditions.is_empty() { target } else { format!("{target} under {}", conditions.join(" and ")) }
    };
    let says = match step.rule {
        Some(rule) => {
            let outcomes: Vec<String> = rule.targets().unwrap_or_default().into_iter().map(outcome).collect();
            format!("has {}: {}", quote(rule.key()), outcomes.join(", "))
        }
        None if step.passes_on => "does not list it, and cascades".to_owned(),
        None if matches!(step.entry.dependencies(), Dependencies::Any) => "has \"dependencies\": true".to_owned(),
        None => "does not list it, and does not cascade".to_owned(),
    };
    let line = step.rule.map_or_else(|| step.entry.place(), |rule| rule.place()).line;
    Link { question: "dependency", entry: step.entry.label(), line, says }
}

impl Explanation {
    fn lines(&self) -> Vec<String> {
        let paint = if self.allowed { Paint::Green } else { Paint::Red };
        let subject = match &self.specifier {
            Some(specifier) => format!("{} from {} ({})", quote(specifier), self.file, self.conditions.join(", ")),
            None => {
                self.global.as_ref().map_or_else(|| self.file.clone(), |global| format!("{global} in {}", self.file))
            }
        };
        let mut details: Vec<String> = self
            .chain
            .iter()
            .map(|link| format!("  {}: {} (line {}) {}", link.question, link.entry, link.line, link.says))
            .collect();
        details.extend(self.target.iter().map(|target| format!("  leads to {target}")));
        if let Some(error) = &self.error {
            details.extend(format!("\n{}: {}", error.code, error.message).split('\n').map(String::from));
            details.extend(
                (self.onerror == "log")
                    .then(|| "\"onerror\" is \"log\", so this is reported and then loads.".to_owned()),
            );
        }
        let heading = format!("{}: {}", paint.on(self.verdict), printable(&subject));
        std::iter::once(heading).chain(details.iter().map(|line| printable(line))).collect()
    }
}
