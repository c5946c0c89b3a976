//! `policy-hook learn`.

use std::time::SystemTime;

use policy::{ANONYMOUS, EVALUATED, Manifest, printable, quote};
use policy_enforce::journal::{self, Journal, Loss};
use policy_enforce::variables;
use policy_generate::learn::{Addition, Grant, Holder, Learned, Learner, Outcome, Saved};
use policy_install::layout::readable;
use policy_install::{Error, ManifestLocation, Result, files, while_trying};
use policy_review::facts::Manifests;
use policy_review::report::Detail;
use policy_sandbox::Observations;

use super::{Host, exec, system};
use crate::approvals::pending;
use crate::arguments::{Learn, ReportFormat};
use crate::generate::with_progress;
use crate::{status, terminal};

pub fn run(options: &Learn, host: &Host) -> Result<i32> {
    let file = options.manifest.file()?;
    files::refuse_fifo(&file)?;
    let (manifest, location) = (Manifest::load(file.as_ref(), None)?, ManifestLocation::of(&file)?);
    let learner = Learner::new(&manifest, &location, &host.home)?;
    let (pending, new) = with_progress(host, false, |context| learner.pending(context))?.unzip();
    let pending = pending.unwrap_or_default();
    if let Some(new) = new.as_ref().filter(|_| !pending.is_empty()) {
        let manifests = Manifests { old: Some(&manifest), new, location: &location };
        pending::Report::new(&pending, manifests)?.print(ReportFormat::Text, Detail::Short);
    }
    let (status, found) = match &options.from {
        Some(log) => (i32::from(!pending.is_empty()), learner.learn_from_log(log, &pending)?),
        // The command would run the code of a package that is not approved, and `learn` would grant what that asks for.
        None if !pending.is_empty() => return Ok(1),
        None => {
            let Run { status, started, journal: Journal { records, loss }, files } = observe(options, &location, host)?;
            let mut found = learner.learn_from_run(&records, started, options.outbound)?;
            if let Some(seen) = &files {
                learner.learn_files(&records, seen, &mut found);
                found.notes.extend(warnings_on_files(seen));
            }
            found.notes.extend(loss.map(describe_loss));
            (if status == 0 { i32::from(loss.is_some()) } else { status }, found)
        }
    };
    let saved = save(&learner, &found, &manifest);
    terminal::tell(&found.notes.iter().map(|note| printable(note)).collect::<Vec<_>>());
    saved.map(|is_complete| if status == 0 { i32::from(found.met_changed_file || !is_complete) } else { status })
}

/// What a run of the command showed.
struct Run {
    status: i32,
    /// The time of the start, by the file system's clock.
    started: SystemTime,
    journal: Journal,
    /// The paths that it used, with `--files`.
    files: Option<Observations>,
}

/// Runs the command, with every Node process in it reporting what the manifest lacks.
fn observe(options: &Learn, location: &ManifestLocation, host: &Host) -> Result<Run> {
    let journal = tempfile::NamedTempFile::new().map_err(while_trying("create", "a temporary file"))?;
    journal::start(journal.path()).map_err(while_trying("write", "a temporary file"))?;
    let started =
        journal.as_file().metadata().and_then(|metadata| metadata.modified()).unwrap_or_else(|_| SystemTime::now());
    let words = &options.command;
    let mut command = exec::under_policy(words, location, host)?;
    if options.outbound {
        command.env(variables::LEARNS_OUTBOUND, "1");
    }
    command.env(variables::JOURNAL, journal.path());
    let (status, files) = if options.files {
        let observed = system::outlive_observed(command.env(variables::LEARNS_FILES, "1").env_remove(variables::FILES));
        observed.map(|(status, seen)| (status, Some(seen))).map_err(|error| observer_error(error, &words[0]))?
    } else {
        (system::outlive(&mut command).map_err(while_trying("start", &words[0]))?, None)
    };
    let journal = journal::read(journal.path()).map_err(while_trying("read", "what the command reported"))?;
    Ok(Run { status, started, journal, files })
}

fn observer_error(error: policy_sandbox::Error, program: &str) -> Error {
    let cause = match error {
        policy_sandbox::Error::Spawn(cause) => return while_trying("start", program)(cause),
        policy_sandbox::Error::Unsupported(_) => "only Linux can do that".to_owned(),
        other => other.to_string(),
    };
    Error::Usage(format!(
        "--files cannot watch which files the command uses here: {cause}. Run it on Linux 5.13 or later, for example in \
         a container or in CI."
    ))
}

fn warnings_on_files(seen: &Observations) -> impl Iterator<Item = String> {
    let missed = "some paths could not be seen, because a process does not allow debugging. The lists may lack them.";
    let left = "the command left a process running, which can no longer open files. Stop that process.";
    let unsupported = policy_sandbox::support().err().map(|cause| {
        format!(
            "this machine cannot enforce the lists: {cause}. To start here anyway, add \"optional\": true to \"files\"."
        )
    });
    let warnings =
        [(seen.missed > 0).then(|| missed.to_owned()), seen.left_running.then(|| left.to_owned()), unsupported];
    warnings.into_iter().flatten().map(|warning| format!("warning: {warning}"))
}

fn describe_loss(loss: Loss) -> String {
    let (cause, fix) = match loss {
        Loss::NoRoom => ("there was no room for them in", "Make room there"),
        Loss::WriteFailed => ("they could not be written to", "Make sure that the command can open files there"),
    };
    format!(
        "warning: some of the command's reports were lost, because {cause} {}. {fix}, and run `policy-hook learn` again.",
        std::env::temp_dir().display()
    )
}

/// Returns false if the manifest could not be updated because it would lack a required protection.
fn save(learner: &Learner, found: &Learned, manifest: &Manifest) -> Result<bool> {
    if found.additions.is_empty() {
        terminal::tell(&["Nothing to add to the overrides.".to_owned()]);
        return Ok(true);
    }
    let saved = learner.save(found)?;
    terminal::tell(&lines(&saved, &terminal::relative_path(&learner.overrides_file())));
    match saved.outcome {
        Outcome::OverridesNotWritten(error) | Outcome::ManifestNotWritten(error) => Err(error),
        Outcome::ProtectionMissing(protections) => {
            terminal::tell(&status::unmet_lines(&protections));
            Ok(false)
        }
        Outcome::ManifestUpdated(protections) if learner.approvals.is_some() && !learner.generator.dev => {
            terminal::tell(&Vec::from_iter(status::how_to_require(
                &protections.newly_on(Some(manifest)),
                &protections,
            )));
            Ok(true)
        }
        _ => Ok(true),
    }
}

fn lines(Saved { added, outcome }: &Saved, overrides_name: &str) -> Vec<String> {
    let mut lines = vec![match outcome {
        _ if added.is_empty() => "The overrides already grant everything that the run lacked.".to_owned(),
        Outcome::OverridesNotWritten(_) => format!("To be added to {overrides_name}:"),
        _ => format!("Added to {overrides_name}:"),
    }];
    lines.extend(added.iter().map(|addition| format!("  {}", printable(&describe(addition)))));
    let closing = match outcome {
        Outcome::OverridesNotWritten(_) | Outcome::ManifestNotWritten(_) | Outcome::ProtectionMissing(_) => {
            return lines;
        }
        Outcome::ManifestUpdated(_) => "Updated the manifest to match.",
        Outcome::FileChanged => "The manifest was not updated, because a file does not match its hash.",
        Outcome::HandWritten => "The manifest is hand-written, so it was not updated. Copy these rules into it.",
    };
    lines.push(closing.to_owned());
    lines
}

fn describe(Addition { holder, grant }: &Addition) -> String {
    let holder = match holder {
        Holder::TopLevel => "every module".to_owned(),
        Holder::Package(name) => name.clone(),
        Holder::Scope(key) if key == ANONYMOUS => "code that belongs to no file".to_owned(),
        Holder::Resource(key) | Holder::Scope(key) => match key.strip_suffix(EVALUATED) {
            Some(runner) => format!("code that belongs to no file, run by {},", readable(runner)),
            None => readable(key),
        },
    };
    match grant {
        Grant::Hash => format!("the file {holder}"),
        Grant::Unhashed(name) => format!("{holder} may run code with no hash under the name {}", readable(name)),
        Grant::Dependency(key) => format!("{holder} may load {}", quote(key)),
        Grant::Variable(name) => format!("{holder} may use the variable {}", quote(name)),
        Grant::WholeEnv => format!("{holder} may use the whole environment"),
        Grant::Fetch => format!("{holder} may use fetch, WebSocket and EventSource"),
        Grant::List(list) => format!("the process is limited to a list of {}", list.name()),
        Grant::Host(host) => format!("the process may reach {}", quote(host)),
        Grant::Program(program) => format!("the process may start {}", quote(program)),
        Grant::FileList(list) => format!("the process is limited to a list of paths that it may {}", list.name()),
        Grant::Path(list, entry) => format!("the process may {} {}", list.name(), quote(entry)),
        Grant::Binding(name) => format!("{holder} may use process.binding({})", quote(name)),
    }
}
