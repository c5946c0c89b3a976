//! Builds records, requests and approvals from the JSON that files hold.

#![allow(dead_code, reason = "each test file uses some of these")]

use policy::Manifest;
use policy_powers::approvals::{Approvals, Identity, Pending, Request};
use policy_powers::{PackageRecord, Power};
use serde_json::Value;

/// The command of every install script in these tests.
pub const COMMAND: &str = "node setup.js";

pub fn record(stored: &Value) -> PackageRecord {
    serde_json::from_value(stored.clone()).unwrap()
}

pub fn manifest(text: &str) -> Manifest {
    Manifest::parse(text.into(), "file:///project/policy.json", None).unwrap()
}

/// The request of a package in the lockfile. It is granted each builtin that its record names.
pub fn request(name: &str, stored: &Value) -> Request {
    let builtins = record(stored).builtins.into_keys();
    request_with_grants(name, stored, builtins.map(|name| Power::of_builtin(&name)).collect())
}

pub fn request_with_grants(name: &str, stored: &Value, granted: Vec<Power>) -> Request {
    let record = record(stored);
    let identity = Identity::from_record(name.to_owned(), &record);
    Request::new(identity, &format!("./node_modules/{name}/"), &record, granted, &|_| COMMAND.to_owned())
}

pub fn parse(text: &str) -> Approvals {
    Approvals::parse("policy.approved.json", text.to_owned()).unwrap()
}

pub fn approve_all(approvals: &Approvals, requests: &[Request]) -> Approvals {
    let pending = approvals.pending(requests);
    let approved = approvals.approve(&pending.iter().collect::<Vec<&Pending>>()).unwrap();
    assert!(approved.pending(requests).is_empty(), "something is still pending under {}", approved.text);
    approved
}
