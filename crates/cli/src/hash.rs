//! `policy-hook hash`.

use policy_install::{Result, files, while_trying};

use crate::arguments::Hash;
use crate::terminal;

pub fn run(options: &Hash) -> Result<i32> {
    for file in &options.files {
        files::refuse_fifo(file)?;
        let integrity = options
            .hashing
            .algorithm
            .unwrap_or_default()
            .integrity_of(&std::fs::read(file).map_err(while_trying("read", file))?);
        let name = if options.files.len() > 1 { format!("  {}", policy::printable(file)) } else { String::new() };
        terminal::print(&[integrity + &name]);
    }
    Ok(0)
}
