//! Finds the programs that install scripts need: Node, npm, node-gyp, Python and the project's package manager.
//!
//! These are often in the home directory, under nvm or pyenv, so the sandbox has to allow their files one by one. The
//! shims of such tools need more of the home directory than that. So scripts get a directory on their `PATH` that leads
//! straight to the real programs.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use policy::path;
use policy_install::script_record::RecordLocation;
use policy_install::{Result, files, programs, real_path, while_trying};
use policy_sandbox::system;

use crate::lifecycle::Manager;

/// Where a package manager keeps its own copy of node-gyp.
const BUNDLED_NODE_GYP: [&str; 2] = ["node_modules/node-gyp", "dist/node_modules/node-gyp"];
/// The variables that name a program of the build.
const PROGRAM_VARIABLES: [&str; 6] = ["AR", "CC", "CXX", "LD", "LINK", "MAKE"];
/// The variables that choose a Python for node-gyp, starting with the one that wins.
const PYTHON_VARIABLES: [&str; 3] = ["NODE_GYP_FORCE_PYTHON", "npm_config_python", "PYTHON"];
/// With one of these, the user builds for another runtime than this Node.
const TARGET_VARIABLES: [&str; 4] =
    ["npm_config_nodedir", "npm_config_target", "npm_config_disturl", "npm_config_dist_url"];

pub(crate) struct Toolchain {
    /// The directory that leads to the programs. It is removed when this is dropped.
    pub folder: String,
    pub readable: Vec<PathBuf>,
    /// The variables that tell a script where the programs are.
    pub variables: Vec<(String, String)>,
}

impl Toolchain {
    pub fn prepare(node: &str, manager: Manager, location: &RecordLocation, has_sandbox: bool) -> Result<Self> {
        // The temporary directory will not do, because programs there are often not allowed to run.
        let folder = path::child(&location.folder(), "bin");
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(&folder).map_err(while_trying("create", &folder))?;
        let mut toolchain = Self { folder, readable: Vec::new(), variables: Vec::new() };
        let node = real_path(node)?;
        toolchain.add_node(&node)?;
        toolchain.add_package_managers(&node, manager)?;
        if has_sandbox {
            toolchain.add_python(&location.project)?;
            let commands = PROGRAM_VARIABLES.into_iter().filter_map(variable).collect::<Vec<_>>();
            let named = commands.iter().flat_map(|command| command.split_whitespace()).filter_map(find);
            toolchain.readable.extend(named.flat_map(|program| system::installation(Path::new(&program))));
        }
        Ok(toolchain)
    }

    fn set(&mut self, name: &str, file: &str) {
        self.variables.push((name.to_owned(), path::to_native(file.to_owned())));
    }

    fn add_node(&mut self, node: &str) -> Result<()> {
        self.readable.extend(system::installation(Path::new(node)));
        self.set("NODE", node);
        self.set("npm_node_execpath", node);
        // Without `nodedir`, node-gyp downloads the headers.
        let prefix = path::folder_of(path::folder_of(node));
        let has_headers = files::exists(&path::resolve(prefix, "include/node/common.gypi"));
        if has_headers && TARGET_VARIABLES.into_iter().all(|name| variable(name).is_none()) {
            self.set("npm_config_nodedir", prefix);
        }
        if let Some(headers) = variable("npm_config_nodedir") {
            let parts = ["include", "src", "deps", "tools", "common.gypi", "config.gypi"];
            self.readable.extend(parts.map(|part| Path::new(&headers).join(part)));
        }
        self.add_command("node", node)
    }

    fn add_package_managers(&mut self, node: &str, manager: Manager) -> Result<()> {
        let beside_node = ["../lib/node_modules/npm/bin/npm-cli.js", "node_modules/npm/bin/npm-cli.js"];
        let own_npm = beside_node.iter().find_map(|file| real_path(&path::resolve(path::folder_of(node), file)).ok());
        if let Some(npm) = own_npm.as_ref().filter(|_| cfg!(unix)) {
            self.add_command("npm", npm)?;
            self.add_command("npx", &path::child(path::folder_of(npm), "npx-cli.js"))?;
        }
        let npm = own_npm.or_else(|| find("npm"));
        let own_manager = find(manager.program()).filter(|_| manager != Manager::Npm);
        let programs = [npm.clone(), own_manager.clone(), find("node-gyp")];
        let packages: Vec<&str> = programs.iter().flatten().map(|program| package_around(program)).collect();
        self.readable.extend(packages.iter().map(PathBuf::from));
        if let Some(program) = own_manager.or(npm) {
            self.set("npm_execpath", &program);
        }

        let bundled = packages.iter().flat_map(|package| BUNDLED_NODE_GYP.map(|inner| path::resolve(package, inner)));
        let mut copies = bundled.map(|package| path::resolve(&package, "bin/node-gyp.js"));
        if let Some(node_gyp) = copies.find(|file| files::exists(file)) {
            self.set("npm_config_node_gyp", &node_gyp);
            self.add_node_gyp_command()?;
        }
        Ok(())
    }

    /// Asks Python where it really is, because the `python3` on the `PATH` may be a shim.
    fn add_python(&mut self, project: &str) -> Result<()> {
        let chosen = PYTHON_VARIABLES.into_iter().find_map(variable);
        let Some(name) = chosen.or_else(|| ["python3", "python"].into_iter().find_map(find)) else { return Ok(()) };
        // This runs outside the sandbox, so it must not be a package's program. `-I` keeps the project's modules out.
        if find(&name).is_none_or(|program| path::split_installed(&program).is_some()) {
            return Ok(());
        }
        let mut command = programs::trusted_command(&name);
        command.args(["-I", "-c", "import sys; print(sys.executable)"]).current_dir(project);
        let answer = command.stdin(Stdio::null()).output().ok().filter(|output| output.status.success());
        let Some(Ok(python)) = answer.map(|output| real_path(String::from_utf8_lossy(&output.stdout).trim())) else {
            return Ok(());
        };
        self.readable.extend(system::installation(Path::new(&python)));
        for name in PYTHON_VARIABLES.into_iter().filter(|name| variable(name).is_some()) {
            self.set(name, &python);
        }
        ["python3", "python"].into_iter().try_for_each(|name| self.add_command(name, &python))
    }

    #[cfg(unix)]
    fn add_command(&self, name: &str, program: &str) -> Result<()> {
        let link = path::child(&self.folder, name);
        std::os::unix::fs::symlink(program, &link).map_err(while_trying("create", &link))
    }

    #[cfg(unix)]
    fn add_node_gyp_command(&self) -> Result<()> {
        use std::os::unix::fs::PermissionsExt;
        let file = path::child(&self.folder, "node-gyp");
        fs::write(&file, "#!/bin/sh\nexec \"$npm_node_execpath\" \"$npm_config_node_gyp\" \"$@\"\n")
            .and_then(|()| fs::set_permissions(&file, fs::Permissions::from_mode(0o755)))
            .map_err(while_trying("create", &file))
    }

    #[cfg(windows)]
    fn add_command(&self, name: &str, program: &str) -> Result<()> {
        let file = path::child(&self.folder, &format!("{name}.cmd"));
        fs::write(&file, format!("@\"{}\" %*\r\n", path::to_native(program.to_owned())))
            .map_err(while_trying("create", &file))
    }

    #[cfg(windows)]
    fn add_node_gyp_command(&self) -> Result<()> {
        let file = path::child(&self.folder, "node-gyp.cmd");
        fs::write(&file, "@\"%npm_node_execpath%\" \"%npm_config_node_gyp%\" %*\r\n")
            .map_err(while_trying("create", &file))
    }
}

impl Drop for Toolchain {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.folder);
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The directories of the user's `PATH`, without the `node_modules/.bin` that npx or an npm script has put there.
pub(crate) fn search_path() -> Vec<String> {
    let mut folders = programs::search_path();
    folders.retain(|folder| !folder.ends_with("/node_modules/.bin") && !folder.ends_with("/node-gyp-bin"));
    folders
}

/// The real path of a program that the user has installed.
fn find(name: &str) -> Option<String> {
    real_path(&programs::find(name, &search_path())?).ok()
}

/// The directory of the npm package that has `program`, or the program itself if it is in none.
fn package_around(program: &str) -> &str {
    let rest = path::split_installed(program).and_then(|(_, inside)| path::split_package(inside));
    rest.map_or(program, |(_, rest)| &program[..program.len() - rest.len()])
}
