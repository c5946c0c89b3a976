//! Puts together the sandbox and the environment in which one package's scripts run.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::process::Command;

use policy::path;
use policy_generate::ScriptedPackage;
use policy_install::lockfile::Lockfile;
use policy_install::script_record::RecordLocation;
use policy_install::{ManifestLocation, Result, store};
use policy_sandbox::{Access, Sandbox, Support, system};

use crate::environment::{self, CERTIFICATE_VARIABLES};
use crate::grant_paths::GrantPaths;
use crate::home::TemporaryHome;
use crate::lifecycle::{self, Manager};
use crate::toolchain::{self, Toolchain};
use crate::{Options, Script, access, process};

/// What is the same for every package.
pub(crate) struct Launcher<'a> {
    pub lockfile: &'a Lockfile,
    pub paths: GrantPaths<'a>,
    /// `None` if this machine has no sandbox.
    support: Option<Support>,
    toolchain: Toolchain,
    readable: Vec<PathBuf>,
    user_agent: String,
}

/// What one package's scripts run with.
pub(crate) struct Launch {
    folder: String,
    pub home: TemporaryHome,
    pub sandbox: Option<Sandbox>,
    variables: BTreeMap<String, String>,
}

impl<'a> Launcher<'a> {
    pub fn new(
        lockfile: &'a Lockfile,
        location: &RecordLocation,
        manifest: &'a ManifestLocation,
        options: &Options,
        support: Option<Support>,
    ) -> Result<Self> {
        let (manager, paths) = (Manager::of(lockfile), GrantPaths::new(manifest));
        let toolchain = Toolchain::prepare(options.node, manager, location, support.is_some())?;
        let readable = access::readable_by_all(lockfile, &toolchain, paths.home.as_deref());
        // Scripts read the manager's name from this. Its version is known only if the manager has started policy-hook.
        let (name, (major, minor)) = (manager.program(), options.node_version);
        let inherited =
            std::env::var("npm_config_user_agent").ok().filter(|text| text.starts_with(&format!("{name}/")));
        let user_agent = inherited.unwrap_or_else(|| format!("{name}/? node/v{major}.{minor}"));
        Ok(Self { lockfile, paths, support, toolchain, readable, user_agent })
    }

    /// `writable` has the real paths that the scripts may write to besides the package's own directory.
    pub fn prepare(&self, package: &ScriptedPackage, writable: &[String]) -> Result<Launch> {
        let (ScriptedPackage { folder, grant, .. }, home) = (package, TemporaryHome::create()?);
        let mut variables: BTreeMap<String, String> = environment::inherited(grant).into_iter().collect();
        let certificates = CERTIFICATE_VARIABLES.iter().filter_map(|name| variables.get(*name).cloned());
        let readable = self.paths.existing(&grant.read).into_iter().chain(certificates).map(PathBuf::from);
        let writable = writable.iter().chain([folder, &home.folder]).map(PathBuf::from);
        let sandbox = self.support.map(|support| Sandbox {
            read: Some(self.readable.iter().cloned().chain(readable).collect()),
            write: Some(system::writable().into_iter().chain(writable).collect()),
            deny_sockets: !grant.network,
            deny_signals: support.signals,
            isolate_processes: true,
        });

        variables.retain(|name, _| !name.eq_ignore_ascii_case("PATH"));
        variables.extend(lifecycle::package_variables(folder).into_iter().chain(self.toolchain.variables.clone()));
        let project = path::to_native(self.lockfile.folder().to_owned());
        let temporary = path::to_native(home.folder.clone());
        let mut set = |name: &str, value: &str| drop(variables.insert(name.to_owned(), value.to_owned()));
        for name in ["INIT_CWD", "PROJECT_CWD", "npm_config_local_prefix"] {
            set(name, &project);
        }
        for name in ["TMPDIR", "TMP", "TEMP"] {
            set(name, &temporary);
        }
        set("PATH", &path::join_list(&self.search_path(folder, sandbox.as_ref())));
        set("npm_command", "install");
        set("npm_config_user_agent", &self.user_agent);
        // Python and npm would try these whatever the script does, and be refused.
        set("PYTHONDONTWRITEBYTECODE", "1");
        set("npm_config_update_notifier", "false");
        // In a store, another package's command cannot find this package's dependencies by itself.
        if let Some((entry, _)) = path::split_installed(folder).filter(|_| store::entry_around(folder).is_some()) {
            set("NODE_PATH", &path::to_native(path::child(entry, "node_modules")));
        }
        #[cfg(unix)]
        {
            let granted: BTreeSet<_> =
                grant.read.union(&grant.write).filter_map(|entry| self.paths.resolve(entry)).collect();
            set("HOME", home.mirror(&Vec::from_iter(granted), self.paths.home.as_deref())?);
        }
        Ok(Launch { folder: folder.clone(), home, sandbox, variables })
    }

    /// The directories that the sandbox refuses come last, so that they do not hide a program that the script can run.
    fn search_path(&self, folder: &str, sandbox: Option<&Sandbox>) -> Vec<String> {
        let in_project =
            path::package_folders(folder).filter(|modules| path::contains(self.lockfile.folder(), modules));
        let commands = in_project.map(|modules| path::child(&modules, ".bin"));
        let mut own = toolchain::search_path();
        if let Some(coverage) = sandbox.map(Sandbox::coverage) {
            own.sort_by_cached_key(|folder| {
                !Path::new(folder).canonicalize().is_ok_and(|real| coverage.allows(Access::Read, &real))
            });
        }
        commands.chain([self.toolchain.folder.clone()]).chain(own).collect()
    }
}

impl Launch {
    pub fn command(&self, script: &Script) -> Command {
        let mut command = process::shell_command(&script.command);
        command.current_dir(path::to_native(self.folder.clone())).env_clear().envs(&self.variables);
        command.env("npm_lifecycle_event", script.event).env("npm_lifecycle_script", &script.command);
        command
    }

    /// Those of `names` that this process has, and the scripts do not.
    pub fn withheld(&self, names: &[String]) -> BTreeSet<String> {
        let is_withheld = |name: &&String| !self.variables.contains_key(*name) && std::env::var_os(name).is_some();
        names.iter().filter(is_withheld).cloned().collect()
    }
}
