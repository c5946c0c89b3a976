//! What `policy-hook status` reports: the protections of the manifest on disk, and whether that manifest is current.

use std::collections::BTreeSet;

use policy::{Manifest, href};
use policy_install::layout::readable;
use policy_install::{MANIFEST, Result, files};
use policy_resolve::path;
use policy_sandbox::{Support, Unsupported};
use serde_json::Value;

use crate::{Context, Options, Plan, Protections};

pub struct Status {
    /// The real path of the project's directory.
    pub directory: String,
    /// The manifest's path. The file may not exist.
    pub manifest: String,
    /// A different `policy.json` in the project's directory. The hook uses that one unless it is told otherwise.
    pub leftover_manifest: Option<String>,
    pub has_approvals: bool,
    pub protections: Protections,
    /// The names under which code may run without a hash.
    pub unhashed: BTreeSet<String>,
    pub freshness: Freshness,
    /// What this machine can enforce of the lists of files, and of the sandbox for install scripts.
    pub sandbox: std::result::Result<Support, Unsupported>,
}

/// How the manifest on disk compares with the one that `generate` would write now.
pub enum Freshness {
    Missing,
    HandWritten,
    Current,
    OutOfDate,
    /// This many packages need approval, so `generate` would write nothing.
    NeedsApproval(usize),
    /// `generate` would fail with this message.
    Unknown(String),
}

impl Status {
    /// `pin` is the value of `POLICY_HOOK_INTEGRITY`.
    pub fn read(mut options: Options, pin: Option<&str>, context: &Context) -> Result<Self> {
        let file = options.search.find().existing_manifest()?;
        files::refuse_fifo(&file)?;
        let manifest = files::exists(&file).then(|| Manifest::load(file.as_ref(), pin)).transpose()?;
        let is_named = options.search.names_manifest();
        options.search.manifest = Some(file.clone());
        let mut plan = Plan::for_reading(&options)?;
        plan.generator.dev = plan.previous_generator.as_ref().is_some_and(|previous| previous.dev);
        let freshness = match (&manifest, &plan.previous_generator) {
            (None, _) => Freshness::Missing,
            (Some(_), None) => Freshness::HandWritten,
            (Some(manifest), Some(_)) => {
                freshness_of(manifest, &plan, context).unwrap_or_else(|error| Freshness::Unknown(error.to_string()))
            }
        };
        let mut protections =
            Protections::of(manifest.as_ref(), plan.previous_generator.as_ref(), plan.approvals.as_ref());
        let sandbox =
            policy_sandbox::support().inspect_err(|cause| protections.without_sandbox(*cause, manifest.as_ref()));
        let saved = plan.approvals.as_ref().and_then(|approvals| approvals.options.policy.as_ref());
        let is_saved = !is_named && saved.is_some_and(|saved| path::resolve(&plan.directory, saved) == file);
        let differs = |other: &String| {
            let (other, own) = (files::read_text(other), manifest.as_ref().map(Manifest::source));
            other.is_ok_and(|other| Some(other.as_str()) != own)
        };
        Ok(Self {
            leftover_manifest: Some(path::child(&plan.directory, MANIFEST))
                .filter(|other| is_saved && *other != file && differs(other)),
            protections,
            sandbox,
            unhashed: manifest.as_ref().map(unhashed_names).unwrap_or_default(),
            has_approvals: plan.approvals.is_some(),
            directory: plan.directory,
            manifest: file,
            freshness,
        })
    }
}

fn freshness_of(manifest: &Manifest, plan: &Plan, context: &Context) -> Result<Freshness> {
    plan.refuse_lost_approvals()?;
    let build = plan.build(context)?;
    let pending = plan.approvals.as_ref().map(|approvals| approvals.pending(&build.requests)).unwrap_or_default();
    if !pending.is_empty() {
        return Ok(Freshness::NeedsApproval(pending.iter().filter(|each| !each.follows_others).count()));
    }
    // `warm` adds `compileCache` afterwards, and that does not make the manifest out of date.
    let content_of = |text: &str| {
        let mut fields: serde_json::Map<String, Value> = serde_json::from_str(text).ok()?;
        fields.remove("compileCache");
        Some(fields)
    };
    let is_same = manifest.source() == build.text || content_of(manifest.source()) == content_of(&build.text);
    Ok(if is_same { Freshness::Current } else { Freshness::OutOfDate })
}

fn unhashed_names(manifest: &Manifest) -> BTreeSet<String> {
    let urls = manifest.all_entries().flat_map(|entry| entry.unhashed());
    urls.map(|url| readable(&href::relative_to(&url, manifest.folder()))).collect()
}
