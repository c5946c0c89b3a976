//! Shows the code behind a package's new powers on a terminal, and asks whether to approve them.

use std::io::{BufRead, IsTerminal};

use policy::printable;
use policy_generate::count;
use policy_install::{Error, ManifestLocation, Result, while_trying};
use policy_powers::Gain;
use policy_powers::approvals::Pending;
use policy_resolve::{path, read_regular};

use crate::review::diff_report;
use crate::terminal::{self, Paint};

const LINES_AROUND: usize = 1;
const WIDTH: usize = 140;

pub enum Answer {
    Yes,
    No,
    Quit,
}

pub fn require_terminal(pending: &[Pending]) -> Result<()> {
    if std::io::stdin().is_terminal() && std::io::stdout().is_terminal() {
        return Ok(());
    }
    let packages = count(pending.iter().filter(|each| !each.follows_others).count(), "package");
    Err(Error::Usage(format!(
        "There is no terminal to ask on, so nothing was approved. `policy-hook generate` lists the {packages} to review. Then run `policy-hook approve PACKAGE` for each one that you trust."
    )))
}

pub fn ask(pending: &Pending, location: &ManifestLocation) -> Result<Answer> {
    let version = pending.version.as_deref().unwrap_or_default();
    let mut lines = vec![String::new(), Paint::Bold.on(&printable(&format!("{} {version}", pending.key.text)))];
    for gain in pending.approvable_gains() {
        lines.extend(diff_report::gain_lines(&gain));
        lines.extend(code_behind(&gain, location).unwrap_or_default());
    }
    lines.push("Approve it? y for yes, n for no, q to quit".to_owned());
    terminal::print(&lines);
    let mut typed = String::new();
    let length = std::io::stdin().lock().read_line(&mut typed).map_err(while_trying("read", "the terminal"))?;
    Ok(match typed.trim().to_lowercase().as_str() {
        "y" | "yes" => Answer::Yes,
        "q" | "quit" => Answer::Quit,
        _ if length == 0 => Answer::Quit,
        _ => Answer::No,
    })
}

fn code_behind(gain: &Gain, location: &ManifestLocation) -> Option<Vec<String>> {
    let file = path::resolve(path::folder_of(&location.manifest), &gain.place.as_ref()?.file);
    let (line, bytes) = (gain.place.as_ref()?.line? as usize, read_regular(&file).ok()?);
    let text = String::from_utf8_lossy(&bytes);
    let shown = text.lines().zip(1_usize..).filter(|(_, number)| number.abs_diff(line) <= LINES_AROUND);
    let name = gain.power.name();
    let sought = gain.through.first().map_or(&*name, String::as_str).trim_matches(['*', '.']);
    let show = |(code, number): (&str, usize)| {
        // In a minified file, the use can be far from the start of the line.
        let code = code.trim();
        let start = code.floor_char_boundary(
            code.find(sought).filter(|_| code.len() > WIDTH).unwrap_or(0).saturating_sub(WIDTH / 2),
        );
        let part: String = code[start..].chars().take(WIDTH).collect();
        printable(&format!("    {} {number:>5} | {part}", if number == line { ">" } else { " " }))
    };
    Some(shown.map(show).collect())
}
