/// An empty buffer for a file of `size` bytes. Faulting in a large one page by page takes longer than hashing
/// it, so the kernel is asked for its memory all at once.
pub fn buffer_for(size: usize) -> std::io::Result<Vec<u8>> {
    let mut buffer = Vec::<u8>::new();
    buffer.try_reserve_exact(size)?;
    #[cfg(target_os = "linux")]
    for (advice, unit, least) in [(libc::MADV_HUGEPAGE, 2 << 20, 1), (libc::MADV_POPULATE_WRITE, 4 << 10, 32)] {
        let skipped = buffer.as_ptr().align_offset(unit);
        let units = size.saturating_sub(skipped) / unit;
        if units >= least {
            // SAFETY: the range lies inside the allocation, and neither advice changes its content.
            unsafe { libc::madvise(buffer.as_mut_ptr().add(skipped).cast(), units * unit, advice) };
        }
    }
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
