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
