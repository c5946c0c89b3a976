//! A manifest that a merge has left with conflict markers.

use policy::{Manifest, href};
use policy_install::{ManifestLocation, files};

/// Reads the manifest with the current branch's side of each conflict, so that `generate` can keep its flags.
pub fn own_side(location: &ManifestLocation) -> Option<Manifest> {
    let text = files::read_text(&location.manifest).ok()?;
    let mut is_other_side = false;
    let is_own = |line: &&str| match line.get(..7) {
        Some(marker @ ("<<<<<<<" | "|||||||" | "=======" | ">>>>>>>")) => {
            is_other_side = marker.starts_with(['|', '=']);
            false
        }
        _ => !is_other_side,
    };
    let own: String = text.split_inclusive('\n').filter(is_own).collect();
    Manifest::parse(own.into_bytes(), &href::from_path(&location.manifest), None).ok()
}
