//! `policy-hook revoke`.

use std::collections::BTreeSet;

use policy::{printable, quote};
use policy_generate::{Build, Plan, approve, lint};
use policy_install::{Error, Result};
use policy_powers::Kind;
use policy_powers::approvals::{ApprovalKey, Approvals, Pending};
use policy_review::report::{Detail, Markup};

use super::{pending, require_approvals};
use crate::arguments::Revoke;
use crate::generate::with_progress;
use crate::launch::Host;
use crate::terminal::{self, relative_path};

pub fn run(Revoke { package, kinds, project }: &Revoke, host: &Host) -> Result<i32> {
    let mut plan = Plan::for_reading(&project.to_options()?)?;
    let approvals = require_approvals(&plan)?;
    let (file, name) = (approvals.file.clone(), ApprovalKey::parse(package).name);
    let before = with_progress(host, project.offline, |context| plan.build(context))?;
    refuse_unknown_package(&name, &before, approvals)?;
    let kinds: BTreeSet<Kind> =
        if kinds.is_empty() { approve::kinds_of(&name, &before, approvals)? } else { kinds.iter().copied().collect() };
    if kinds.is_empty() {
        let hint = "To revoke one in advance, name its kind, such as child_process.";
        terminal::print(&[format!("{} has no power to revoke. {hint}", quote(&name))]);
        return Ok(0);
    }
    approve::revoke(&file, &name, &kinds)?;
    let kind_names: Vec<&str> = kinds.iter().map(|kind| kind.name()).collect();
    terminal::print(&[printable(&format!("Revoked from {name}: {}.", kind_names.join(", ")))]);

    let approvals = Approvals::read(&file)?;
    plan.approvals = Some(Approvals::read(&file)?);
    let after = with_progress(host, project.offline, |context| plan.build(context))?;
    after
        .warnings
        .iter()
        .filter(|warning| !before.warnings.contains(warning))
        .for_each(|warning| terminal::warn(warning));
    let left: Vec<Pending> =
        approvals.pending(&after.requests).into_iter().filter(|each| each.key.name == name).collect();
    if !left.is_empty() {
        terminal::print(&["`policy-hook generate` will stop until you settle the following.".to_owned()]);
        pending::Report::new(&left, pending::manifests_of(&plan, &after))?.print_details(Markup::Text, Detail::Short);
    }
    let command = super::next_command(kinds.into_iter());
    terminal::print(&[format!("Run `{command}` to apply this, and commit {}.", relative_path(&file))]);
    Ok(0)
}

fn refuse_unknown_package(name: &str, build: &Build, approvals: &Approvals) -> Result<()> {
    let identities = || build.requests.iter().map(|request| &request.identity);
    if identities().any(|identity| identity.is_called(name)) || approvals.keys().any(|key| key.name == name) {
        return Ok(());
    }
    let nearest = lint::suggestion(name, identities().map(|identity| identity.name.as_str()));
    Err(Error::Usage(format!("The project has no dependency called {}, so nothing was revoked.{nearest}", quote(name))))
}
