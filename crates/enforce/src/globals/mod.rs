//! Checks each module's use of `process.env` and of the network globals, such as `fetch`.
//!
//! The shim first asks for a script's [`GlobalGrants`]. A script with the full grant gets the real object. Any other
//! gets a stand-in, which calls [`Enforcer::check_global`] on use. `node_variables` covers Node's own code, and
//! `process_module` covers `import { env } from 'node:process'`.

mod in_place;
mod node_variables;
mod process_module;

use policy::{ANONYMOUS, EVALUATED, Error, MissingGrant, Result, Section, href, quote};
use serde::Deserialize;

use crate::Enforcer;
use crate::journal::Record;
use crate::modules::evaluated::is_evaluated;
use crate::violations::{Kind, Violation};

/// These parts of Node enumerate an `env` object on behalf of their caller.
const CHILD_STARTERS: [&str; 3] = ["node:child_process", "node:internal/cluster/", "node:internal/worker"];

/// One use of a checked global.
#[derive(Clone, Copy)]
pub enum Access<'a> {
    ReadVariable(&'a str),
    WriteVariable(&'a str),
    /// Access to all variables at once. The text describes it for messages, as in "list process.env".
    WholeEnv(&'a str),
    /// Use of a network global. The text describes it for messages, as in "use fetch".
    Network(&'a str),
}

/// The scripts that are involved in one access.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Scripts {
    /// The script that obtained the global.
    holder: String,
    /// The script that is using the global now.
    user: String,
    /// The nearest script on the stack that is not part of Node.
    below_node: String,
    /// The identifier by which scripts refer to the global.
    name: String,
    /// True if `user` called a replacement of the global, such as a test spy, which then called the original.
    is_through_spy: bool,
}

/// What a script may use without a check on each access.
#[derive(Clone, Copy, Default)]
pub struct GlobalGrants {
    pub has_whole_env: bool,
    pub has_network: bool,
    /// True for Node's HTTP clients. An agent stores `process.env` in its options, where a logger may enumerate it.
    /// That shows only the variables that the agent may read, and is not a violation.
    pub lists_own_variables: bool,
}

impl Enforcer {
    /// Says which real objects `script` may receive in place of stand-ins.
    pub fn grants_of(&self, script: &str) -> GlobalGrants {
        if script.starts_with("node:") {
            return GlobalGrants {
                has_whole_env: node_variables::has_whole_env(script),
                has_network: false,
                lists_own_variables: node_variables::is_http_client(script),
            };
        }
        let allows = |access| self.allows_global(script, access);
        GlobalGrants {
            has_whole_env: allows(Access::WholeEnv("")),
            has_network: allows(Access::Network("")),
            ..GlobalGrants::default()
        }
    }

    pub fn allows_global(&self, script: &str, access: Access) -> bool {
        if script.starts_with("node:") {
            return match access {
                Access::ReadVariable(name) => node_variables::may_read(script, name),
                Access::WriteVariable(name) => node_variables::may_write(script, name),
                Access::WholeEnv(_) | Access::Network(_) => false,
            };
        }
        let module = self.module_charged_for(script);
        let globals = self.policy.manifest.globals_of(self.anonymous_unless_listed(&module));
        let is_granted = match access {
            Access::ReadVariable(name) | Access::WriteVariable(name) => globals.allows_variable(name),
            Access::WholeEnv(_) => globals.has_whole_env(),
            Access::Network(_) => globals.fetch,
        };
        is_granted || self.policy.is_trusted(&module)
    }

    /// Checks an access through a stand-in, which was given to a holder that lacks the full grant. Returns true if the
    /// shim may reuse the answer for the holder's next access of the same kind.
    pub fn check_global(&self, scripts: &Scripts, access: Access) -> Result<bool> {
        let Scripts { holder, user, below_node, name, is_through_spy } = scripts;
        let is_for_node = holder.starts_with("node:");
        let starts_child = CHILD_STARTERS.iter().any(|part| user.starts_with(part));
        let user = if is_for_node || starts_child { below_node } else { user };
        if !user.starts_with("node:") && self.allows_global(user, access) {
            return Ok(false);
        }
        // Blame the user if the holder only acts for it: the holder is part of Node, a spy, or a helper whose source
        // never mentions the global.
        let is_known = !matches!(user.as_str(), "" | ANONYMOUS) && !user.starts_with("node:");
        let blames_user =
            is_for_node || (is_known && user != holder && (*is_through_spy || !self.mentions_name(holder, name)));
        self.refuse_global(&self.module_charged_for(if blames_user { user } else { holder }), access)
            .map(|()| !blames_user)
    }

    /// Checks an access that `script` makes directly, with no other script involved.
    pub fn check_own_global(&self, script: &str, access: Access) -> Result<()> {
        if self.allows_global(script, access) {
            Ok(())
        } else {
            self.refuse_global(&self.module_charged_for(script), access)
        }
    }

    fn module_charged_for(&self, script: &str) -> String {
        process_module::importer_behind(script).map_or_else(|| self.module_or_evaluated(script), str::to_owned)
    }

    /// Handles an access that `module` is not granted. `Ok` lets the access go ahead, as under `learn`.
    fn refuse_global(&self, module: &str, access: Access) -> Result<()> {
        let manifest = &self.policy.manifest;
        let (variable, action) = match access {
            Access::ReadVariable(name) | Access::WriteVariable(name) => {
                (Some(name), format!("use the variable {}", quote(name)))
            }
            Access::WholeEnv(action) => (Some("*"), action.to_owned()),
            Access::Network(action) => (None, action.to_owned()),
        };
        let has_no_file = module == ANONYMOUS || is_evaluated(module);
        let entry = manifest.globals_entry(self.anonymous_unless_listed(module));
        let is_denied =
            entry.unwrap_or(manifest.top_level()).denies_global(variable.is_some()) && (entry.is_some() || has_no_file);
        if !is_denied
            && self
                .policy
                .record(&Record::Global { parent: module.to_owned(), variable: variable.map(str::to_owned) })?
        {
            return Ok(());
        }

        let package =
            || manifest.cascade_of(module).into_iter().rfind(|entry| entry.section() == Some(Section::Scopes));
        let (who, holder) = if is_evaluated(module) {
            let key = manifest.key_for_advice(&href::relative_to(module, manifest.folder()));
            let runner = key.trim_end_matches(EVALUATED);
            (format!("Code that belongs to no file, run by {runner},"), format!("resources[{}]", quote(&key)))
        } else if has_no_file {
            ("Code that belongs to no file".to_owned(), manifest.top_level().label())
        } else {
            (module.to_owned(), manifest.label_for_advice(entry.or_else(package).unwrap_or(manifest.top_level())))
        };
        let grant = match variable {
            Some("*") => r#"{ "env": true }"#.to_owned(),
            Some(name) => format!(r#"{{ "env": [{}] }}"#, quote(name)),
            None => r#"{ "fetch": true }"#.to_owned(),
        };
        // A file's own "globals" replace those of its package, so a rule for the package would not reach it.
        let package_can_grant = !has_no_file && entry.is_none_or(|entry| entry.section() == Some(Section::Scopes));
        let missing = MissingGrant { field: "globals", value: &grant, is_denied };
        let fix = package_can_grant.then(|| manifest.advice_by_name(module, &missing)).flatten().unwrap_or_else(|| {
            let or_learn = if is_denied { "" } else { ", or run `policy-hook learn -- COMMAND`" };
            format!(
                "To allow it, add {grant} to the \"globals\" of {holder}. If the manifest is generated, make that \
                 change in policy.override.json and run `policy-hook generate`{or_learn}.{}",
                manifest.note_on_revoking(is_denied)
            )
        });
        let error = Error::GlobalDenied(format!("{who} may not {action}.\n{fix}"));
        let subject = match variable {
            Some("*") => Violation::WHOLE_ENV.to_owned(),
            Some(name) => format!("{}.{name}", Violation::WHOLE_ENV),
            None => Violation::NETWORK_GLOBALS.to_owned(),
        };
        let violation = Violation::new(&error, Kind::Global, &subject).by(module, manifest).denied_if(is_denied);
        let action = match access {
            Access::ReadVariable(_) | Access::WriteVariable(_) => None,
            Access::WholeEnv(action) | Access::Network(action) => Some(action),
        };
        self.policy.handle_violation(error, &violation, action)
    }
}
