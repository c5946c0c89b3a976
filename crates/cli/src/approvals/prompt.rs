//! Shows the code behind a package's new powers on a terminal, and asks whether to approve them.

use std::io::{BufRead, IsTerminal};

use policy_generate::count;
use policy_install::{Error, Result, while_trying};
use policy_powers::Change;
use policy_powers::approvals::Pending;
use policy_review::report::{Detail, Markup, in_full};

use crate::{review, terminal};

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

pub fn ask(change: &Change) -> Result<Answer> {
    let mut detail = Detail::Short;
    loop {
        terminal::print(&[String::new()]);
        review::print_lines(&in_full(change, Markup::Text, detail), Markup::Text);
        terminal::print(&["Approve it? y for yes, n for no, v to see every power, q to quit".to_owned()]);
        match read_answer()? {
            Some(answer) => return Ok(answer),
            None => detail = Detail::All,
        }
    }
}

/// Returns `None` if the user asks to see more, or types something else.
fn read_answer() -> Result<Option<Answer>> {
    let mut typed = String::new();
    let length = std::io::stdin().lock().read_line(&mut typed).map_err(while_trying("read", "the terminal"))?;
    Ok(match typed.trim().to_lowercase().as_str() {
        "y" | "yes" => Some(Answer::Yes),
        "q" | "quit" => Some(Answer::Quit),
        _ if length == 0 => Some(Answer::Quit),
        "" | "n" | "no" => Some(Answer::No),
        _ => None,
    })
}
