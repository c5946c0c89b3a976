//! Collects compiled code for `policy-hook warm`.
//!
//! Each module is remembered as it loads. Later the shim has Node write the modules' code to the cache directory, one
//! module at a time, and each result is appended to a report file that the `warm` command reads.

use std::fs::File;
use std::io::{self, Write};
use std::sync::Mutex;
use std::thread::{self, ThreadId};

use foldhash::HashMap;
use policy::href;
use policy_resolve::{Format, Resolver, Unguarded, path};
use serde::Serialize;

use super::ThreadCache;
use super::file::Entry;
use crate::Enforcer;
use crate::modules::content::Source;
use crate::sync::lock;
use crate::violations::Warning;

pub(crate) struct Warming {
    /// The directory in which each process writes its report file.
    folder: String,
    report: Mutex<Option<File>>,
    /// The loaded modules, keyed by URL.
    modules: Mutex<HashMap<String, Module>>,
}

struct Module {
    name: String,
    bytes: Vec<u8>,
    hash: String,
    is_required: bool,
    threads: Vec<ThreadId>,
    /// The size of the code already reported for each target. Only larger code can contain more compiled functions.
    reported_sizes: HashMap<String, usize>,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct LoadedModule {
    url: String,
    /// The path or URL under which Node loaded the module.
    name: String,
    /// `None` if Node detects the module type from the syntax.
    is_es_module: Option<bool>,
}

impl Warming {
    pub fn new(folder: &str) -> Self {
        // Open the file now, because the process may later drop its privileges.
        Self { folder: folder.to_owned(), report: Mutex::new(create_report(folder).ok()), modules: Mutex::default() }
    }

    pub fn note(&self, source: &Source, hash: String, is_required: bool) {
        if !matches!(path::extension(&source.url), ".js" | ".cjs" | ".mjs" | "")
            || href::without_suffix(&source.url) != source.url
            || href::to_path(&source.url).is_none()
        {
            return;
        }
        let mut modules = lock(&self.modules);
        let known = modules.remove(&source.url).filter(|known| known.hash == hash);
        let (mut threads, reported_sizes) =
            known.map(|known| (known.threads, known.reported_sizes)).unwrap_or_default();
        threads.push(thread::current().id());
        let (name, bytes) = (source.name.to_owned(), source.bytes.clone());
        modules.insert(source.url.clone(), Module { name, bytes, hash, is_required, threads, reported_sizes });
    }

    fn report(&self, entry: &Entry) -> io::Result<()> {
        let (mut report, mut bytes) = (lock(&self.report), Vec::new());
        entry.append_to(&mut bytes);
        let file = report.take().map_or_else(|| create_report(&self.folder), Ok)?;
        report.insert(file).write_all(&bytes)
    }
}

fn create_report(folder: &str) -> io::Result<File> {
    Ok(tempfile::NamedTempFile::new_in(folder)?.keep()?.0)
}

impl Enforcer {
    /// The modules that this thread has loaded. `include_unreported` adds those of workers that ended before reporting.
    pub fn loaded_modules(&self, include_unreported: bool) -> Vec<LoadedModule> {
        let Some(warming) = &self.policy.warming else { return Vec::new() };
        // Use a separate resolver, so that no unverified `package.json` gets into the enforcer's cache.
        let (modules, mut resolver) = (lock(&warming.modules), Resolver::default());
        let is_wanted = |module: &Module| {
            module.threads.contains(&thread::current().id()) || (include_unreported && module.reported_sizes.is_empty())
        };
        let describe = |(url, module): (&String, &Module)| {
            let Ok(format) = resolver.search(&Unguarded, &[]).format(&href::to_path(url).unwrap_or_default());
            let is_es_module =
                format.filter(|format| *format != Format::Detected).map(|format| format == Format::Module);
            LoadedModule { url: url.clone(), name: module.name.clone(), is_es_module }
        };
        modules.iter().filter(|(_, module)| is_wanted(module)).map(describe).collect()
    }

    /// The bytes that were verified when the module was loaded, and whether `require` loaded it.
    pub fn loaded_source(&self, url: &str) -> Option<(Vec<u8>, bool)> {
        lock(&self.policy.warming.as_ref()?.modules).get(url).map(|module| (module.bytes.clone(), module.is_required))
    }

    /// Empties the cache directory, and reports its content as the code of the module `url`. Without `url`, the content
    /// is discarded. A failure is only a warning, because the application would not fail without `warm`.
    pub fn take_cached_code(&self, url: Option<&str>) {
        if let Err(cause) = self.try_take_cached_code(url) {
            let message = format!(
                "some compiled code could not be saved: {cause}. Set TMPDIR to a directory that has free space, and \
                 that is writable by every user that the command runs as."
            );
            self.policy.warn_once(Warning::CompiledCodeLost, &message);
        }
    }

    fn try_take_cached_code(&self, url: Option<&str>) -> io::Result<()> {
        let (Some(ThreadCache { target, folder }), Some(warming)) =
            (&mut *self.cache.borrow_mut(), &self.policy.warming)
        else {
            return Ok(());
        };
        let (files, mut modules) = (folder.take_all()?, lock(&warming.modules));
        if let (Some(url), [(file_name, code)]) = (url, &files[..])
            && let Some(module) = modules.get_mut(url)
            && module.reported_sizes.get(target).is_none_or(|size| code.len() > *size)
        {
            warming.report(&Entry { target, url, source_hash: &module.hash, file_name, code })?;
            module.reported_sizes.insert(target.clone(), code.len());
        }
        Ok(())
    }
}
