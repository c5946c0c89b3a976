//! Stands in for `linux` on the systems that have no sandbox.

use std::process::{Child, Command};

use crate::{Error, Observations, Sandbox, Support, Unsupported};

pub fn support() -> Result<Support, Unsupported> {
    Err(Unsupported::OperatingSystem)
}

pub fn restrict_this_thread(_: &Sandbox) -> Result<(), Error> {
    Err(Unsupported::OperatingSystem.into())
}

pub fn restrict_all_threads(_: &Sandbox) -> Result<(), Error> {
    Err(Unsupported::OperatingSystem.into())
}

pub fn restrict_command(_: &Sandbox, _: &mut Command) -> Result<(), Error> {
    Err(Unsupported::OperatingSystem.into())
}

pub fn mark_this_process() -> Result<(), Error> {
    Err(Unsupported::OperatingSystem.into())
}

pub fn is_marked() -> bool {
    false
}

#[derive(Debug)]
pub enum Observer {}

impl Observer {
    pub fn spawn(_: &mut Command, _: Option<&Sandbox>, _: bool) -> Result<(Child, Self), Error> {
        Err(Unsupported::OperatingSystem.into())
    }

    pub fn finish(self) -> Result<Observations, Error> {
        match self {}
    }
}
