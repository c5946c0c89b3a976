//! Reads a file of known size with one allocation and few system calls.

/// An empty buffer with capacity for a file of `size` bytes. It fails instead of aborting if memory runs out.
pub fn buffer_for(size: usize) -> std::io::Result<Vec<u8>> {
    let mut buffer = Vec::new();
    buffer.try_reserve_exact(size)?;
    Ok(buffer)
}

/// Fills the spare capacity of `buffer` with a single `read` call. The caller must continue with `read_to_end`, which
/// reads whatever is left and reports any error. Used alone, `read_to_end` starts with 8 KB and makes many calls.
#[cfg_attr(not(unix), expect(unused_variables, clippy::ptr_arg, reason = "only Unix has this shortcut"))]
pub fn read_ahead(file: &std::fs::File, buffer: &mut Vec<u8>) {
    #[cfg(unix)]
    if buffer.len() < buffer.capacity() {
        let _ = rustix::io::read(file, rustix::buffer::spare_capacity(buffer));
    }
}
