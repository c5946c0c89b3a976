//! `policy-hook explain --read` and `--write`. Environment variables are taken from this command's own.

use policy::files::FileList;
use policy::{Manifest, printable, quote};
use policy_enforce::files::{AllowedPath, AllowedPaths, PathEnvironment, Reason, Verdict, real_path_of};
use policy_enforce::{Settings, variables};
use policy_install::{OVERRIDES, Result, files};
use policy_powers::Generator;
use policy_resolve::path;
use serde::Serialize;

use crate::arguments::{Explain, Format};
use crate::launch::Host;
use crate::terminal::{self, Paint};

#[derive(Serialize)]
struct Explanation {
    allowed: bool,
    /// `allowed` or `refused`.
    verdict: &'static str,
    /// `read` or `write`.
    access: &'static str,
    /// The real path, which is what the kernel judges.
    path: String,
    /// The entry that allows it, as the manifest spells it.
    entry: Option<String>,
    /// The line of `files` in the manifest.
    line: Option<usize>,
    reason: String,
    /// False if the manifest has no such list, or this machine cannot enforce it.
    enforced: bool,
    notes: Vec<String>,
}

pub fn run(options: &Explain, list: FileList, given: &str, host: &Host) -> Result<i32> {
    files::refuse_fifo(&options.manifest.file()?)?;
    let manifest = Manifest::load(options.manifest.file()?.as_ref(), None)?;
    let environment = PathEnvironment::of_this_process(&manifest);
    let mut allowed = AllowedPaths::new(&manifest, &environment);
    let file_in = |name| std::env::var(name).ok().filter(|file| !file.is_empty()).map(|file| path::absolute(&file));
    let (log, cache) = (file_in(variables::LOG), file_in(variables::CACHE));
    allowed.add_process(&Settings { home: host.home.clone(), log, cache, ..Settings::default() }, &[], &environment);
    allowed.remove_redirected();

    let in_home = given.strip_prefix("~/").zip(environment.home.as_ref()).map(|(rest, home)| path::resolve(home, rest));
    let real = real_path_of(&in_home.unwrap_or_else(|| path::absolute(given)));
    let (verdict, verb) = (allowed.verdict(&manifest, list, &real), list.name());
    let (mut notes, mut entry) = (Vec::new(), None);
    let reason = match verdict {
        Verdict::Unlimited => format!("The manifest has no \"files.{verb}\", so the process may {verb} any file."),
        Verdict::Allowed(allowed_path) => {
            entry = if let Reason::Entry(text) = &allowed_path.reason { Some(text.clone()) } else { None };
            describe(allowed_path)
        }
        Verdict::Refused => {
            let unset = allowed.unset.iter().filter(|(own, _)| *own >= list).map(|(_, entry)| quote(entry));
            notes.extend(unset.map(|entry| format!("{entry} allows nothing here, because its variable is not set.")));
            notes.push(fix(&manifest, list, allowed.entry_for(list, &real, environment.home.as_deref())));
            format!("No entry allows it, so the application gets EACCES when it tries to {verb} this path.")
        }
    };
    let is_limited = !matches!(verdict, Verdict::Unlimited);
    let unsupported = policy_sandbox::support().err().filter(|_| is_limited);
    notes.extend(unsupported.map(|cause| format!("This machine cannot enforce the list: {cause}.")));
    let is_allowed = !matches!(verdict, Verdict::Refused);
    let explanation = Explanation {
        allowed: is_allowed,
        verdict: if is_allowed { "allowed" } else { "refused" },
        access: verb,
        path: path::to_native(real),
        entry,
        line: manifest.files_place().map(|place| place.line),
        reason,
        enforced: is_limited && unsupported.is_none(),
        notes,
    };
    match options.format {
        Format::Json => terminal::print_json(&explanation),
        Format::Text => terminal::print(&explanation.lines()),
    }
    Ok(0)
}

fn describe(AllowedPath { list, reason, .. }: &AllowedPath) -> String {
    match reason {
        Reason::Entry(entry) => format!("The list \"{}\" has {}.", list.name(), quote(entry)),
        Reason::Project => "The project is readable without an entry.".to_owned(),
        Reason::InManifest => "The code in the manifest is readable without an entry.".to_owned(),
        Reason::Dev => "Under --dev, the project and the temporary directory need no entry.".to_owned(),
        Reason::System => "Node and the system's programs need it, so it needs no entry.".to_owned(),
        Reason::Hook => "It is one of policy-hook's own files, which need no entry.".to_owned(),
    }
}

/// `entry` is `None` if only the whole home directory or the root would do.
fn fix(manifest: &Manifest, list: FileList, entry: Option<String>) -> String {
    let Some(entry) = entry else {
        return "Only an entry for the whole home directory, or more, would allow it. Have the application use a directory \
                of its own."
            .to_owned();
    };
    if list == FileList::Write && entry == "./" {
        return "An entry \"./\" would allow it, but would also make your code and the manifest writable. Have the application \
                write in a directory of its own, and add that to \"files.write\" with a final slash, as in \"./data/\"."
            .to_owned();
    }
    let place = match Generator::of(manifest) {
        Some(_) => format!("{OVERRIDES}, and run `policy-hook generate`"),
        None => "the manifest".to_owned(),
    };
    format!("To allow it, add {} to \"files.{}\" in {place}.", quote(&entry), list.name())
}

impl Explanation {
    fn lines(&self) -> Vec<String> {
        let paint = if self.allowed { Paint::Green } else { Paint::Red };
        let place = self.line.map(|line| format!("files (line {line}): ")).unwrap_or_default();
        let mut lines = vec![
            format!("{}: {} {}", paint.on(self.verdict), self.access, printable(&self.path)),
            format!("  {place}{}", self.reason),
        ];
        lines.extend(self.notes.iter().map(|note| format!("  {note}")));
        lines
    }
}
