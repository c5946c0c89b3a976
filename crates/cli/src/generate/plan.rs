//! What a run starts from: the approvals, the last manifest, and the flags that follow from those and the command line.

use policy::Manifest;
use policy_install::{APPROVALS, Error, ManifestLocation, OVERRIDES, Result, files, real_path};
use policy_powers::approvals::Approvals;
use policy_resolve::path;

use super::{conflict, header};
use crate::arguments::Generate;
use policy_powers::Generator;

const MANIFEST: &str = "policy.json";

pub struct Plan {
    pub location: ManifestLocation,
    pub header: Generator,
    pub approvals: Option<Approvals>,
    pub last: Option<Manifest>,
    pub last_header: Option<Generator>,
    pub warnings: Vec<String>,
    _lock: Option<std::fs::File>,
}

/// The one in the working folder is optional. One that is named must be there.
fn read_approvals(named: Option<&str>) -> Result<Option<Approvals>> {
    let file = path::resolve(&real_path(".")?, named.unwrap_or(APPROVALS));
    if named.is_some() && !files::exists(&file) {
        let problem = "the approvals are not there, so nothing is written. Copy the file there, or make it with `policy-hook init`.";
        return Err(Error::Input { file, problem: problem.to_owned() });
    }
    files::exists(&file).then(|| Approvals::read(&file)).transpose()
}

impl Plan {
    /// Keeps other commands out, and refuses to replace what `generate` did not write.
    pub fn for_writing(options: &Generate) -> Result<Self> {
        let mut plan = Self::new(options, true)?;
        if !files::exists(&plan.location.manifest) || plan.last_header.is_some() {
            return Ok(plan);
        }
        if !options.force {
            let problem = format!(
                "this file is hand-written or damaged, so it is left as it is. Move the rules that you want to keep to {OVERRIDES}, \
                 then pass --force."
            );
            return Err(Error::Input { file: plan.location.manifest, problem });
        }
        if !options.globals && plan.approvals.is_none() {
            plan.warnings.push(
                "The old manifest's flags are not known. If it had --globals, --strict or others, pass them again."
                    .to_owned(),
            );
        }
        Ok(plan)
    }

    pub fn new(options: &Generate, locks: bool) -> Result<Self> {
        let mut approvals = read_approvals(options.approved.as_deref())?;
        let kept = approvals.as_ref().and_then(|approvals| approvals.options.policy.as_deref());
        let location = ManifestLocation::of(options.policy.as_deref().or(kept).unwrap_or(MANIFEST))?;
        files::refuse_fifo(&location.manifest)?;
        let lock = locks.then(|| files::lock_folder(path::folder_of(&location.manifest))).flatten();
        let load = || Manifest::load(location.manifest.as_ref(), None).ok().or_else(|| conflict::own_side(&location));
        let last = files::exists(&location.manifest).then(load).flatten();
        let last_header = last.as_ref().and_then(Generator::of);
        if let (None, Some(file)) =
            (&approvals, last_header.as_ref().and_then(|header| location.path_of(header.approved.as_ref()?)))
        {
            approvals = files::exists(&file).then(|| Approvals::read(&file)).transpose()?;
        }
        let mut warnings = Vec::new();
        let mut before = last_header.clone().unwrap_or_default();
        match &approvals {
            Some(approvals) => header::take_flags_from(&mut before, &approvals.options, &location)?,
            None if before.approved.is_some() => {
                warnings.push("The last manifest was held to approvals, and their file is gone. So every power is granted. Restore it from git.".to_owned());
            }
            None => {}
        }
        let mut header = header::for_run(options, before.clone(), &location)?;
        header.approved = approvals.as_ref().map(|approvals| location.key_of_path(&approvals.file));
        if approvals.is_some() && !header::has_same_flags(&header, &before) {
            warnings
                .push(format!("These flags hold for this run alone. To keep them, change \"options\" in {APPROVALS}."));
        }
        Ok(Self { location, header, approvals, last, last_header, warnings, _lock: lock })
    }

    pub fn keeps_flags(&self) -> bool {
        self.last_header.as_ref().is_some_and(|last| header::has_same_flags(&self.header, last))
    }
}
