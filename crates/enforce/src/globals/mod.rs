//! Each module's rights to the environment and to the network globals.

mod node_variables;
mod process_module;

use policy::{ANONYMOUS, EVALUATED, Error, Result, Section, href, quote};
use serde::Deserialize;

use crate::Enforcer;
use crate::journal::Record;
use crate::modules::evaluated::is_evaluated;
use crate::violations::{Kind, Violation};

/// These list an `env` that their caller has passed.
const CHILD_STARTERS: [&str; 3] = ["node:child_process", "node:internal/cluster/", "node:internal/worker"];

#[derive(Clone, Copy)]
pub enum Access<'a> {
    ReadVariable(&'a str),
    WriteVariable(&'a str),
    /// Listing the variables, or what comes to the same. It says how, as in "list process.env".
    WholeEnv(&'a str),
    /// It says how, as in "use fetch".
    Network(&'a str),
}

/// The scripts that have a part in one access.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Scripts {
    /// It took hold of the global.
    holder: String,
    /// It makes the access.
    user: String,
    /// The nearest that is not Node's.
    below_node: String,
    /// What they know the global as.
    name: String,
    /// Whether `user` has called what stands in the global's place, which calls through.
    is_through_spy: bool,
}

#[derive(Clone, Copy, Default)]
pub struct GlobalGrants {
    pub has_whole_env: bool,
    pub has_network: bool,
    /// An HTTP agent keeps what it holds among its options, where a logger may come upon it. That is no violation.
    pub lists_own_variables: bool,
}

impl Enforcer {
    /// Whether the code in a stack frame gets the real objects.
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

    /// Checks an access through what a holder without the right took hold of.
    /// Gives whether the answer is the same for the holder's next such access.
    pub fn check_global(&self, scripts: &Scripts, access: Access) -> Result<bool> {
        let Scripts { holder, user, below_node, name, is_through_spy } = scripts;
        let is_for_node = holder.starts_with("node:");
        let starts_child = CHILD_STARTERS.iter().any(|part| user.starts_with(part));
        let user = if is_for_node || starts_child { below_node } else { user };
        if !user.starts_with("node:") && self.allows_global(user, access) {
            return Ok(false);
        }
        // A part of Node, a spy, and a helper that never names the global all act for someone else.
        let is_known = !matches!(user.as_str(), "" | ANONYMOUS) && !user.starts_with("node:");
        let blames_user =
            is_for_node || (is_known && user != holder && (*is_through_spy || !self.mentions_name(holder, name)));
        self.refuse_global(&self.module_charged_for(if blames_user { user } else { holder }), access)
            .map(|()| !blames_user)
    }

    /// Checks an access that `script` makes by itself.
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
            let key = href::relative_to(module, manifest.folder());
            let runner = key.trim_end_matches(EVALUATED);
            (format!("Code that belongs to no file, run by {runner},"), format!("resources[{}]", quote(&key)))
        } else if has_no_file {
            ("Code that belongs to no file".to_owned(), manifest.top_level().label())
        } else {
            (module.to_owned(), entry.or_else(package).unwrap_or(manifest.top_level()).label())
        };
        let grant = match variable {
            Some("*") => r#"{ "env": true }"#.to_owned(),
            Some(name) => format!(r#"{{ "env": [{}] }}"#, quote(name)),
            None => r#"{ "fetch": true }"#.to_owned(),
        };
        let or_learn = if is_denied { "" } else { ", or run `policy-hook learn -- COMMAND`" };
        let error = Error::GlobalDenied(format!(
            "{who} may not {action}.\nTo allow it, add {grant} to the \"globals\" of {holder}. For a generated manifest, put that in \
             policy.override.json and run `policy-hook generate`{or_learn}."
        ));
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
