//! Reads a file of known size with one allocation and few system calls.

/// An empty buffer with capacity for a file of `size` bytes. It fails instead of aborting if memory runs out.
pub fn buffer_for(size: usize) -> std::io::Result<Vec<u8>> {
    let mut buffer = Vec::new();
    buffer.try_reserve_exact(size)?;
    Ok(buffer)
}

/// Reads what one call gives into the room that `buffer` has. The caller goes on with `read_to_end`, which also meets
/// any error. By itself, that would begin with 8 KB and take many calls.
#[cfg_attr(not(unix), expect(unused_variables, clippy::ptr_arg, reason = "only Unix has this short cut"))]
pub fn read_ahead(file: &std::fs::File, buffer: &mut Vec<u8>) {
    // SAFETY: the pointer and length describe the room, of which the system has then written `count` bytes.
    #[cfg(unix)]
    unsafe {
        let room = buffer.spare_capacity_mut();
        let count = libc::read(std::os::fd::AsRawFd::as_raw_fd(file), room.as_mut_ptr().cast(), room.len());
        buffer.set_len(buffer.len() + usize::try_from(count).unwrap_or(0));
    }
}
