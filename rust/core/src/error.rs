//! What can go wrong in the core.

/// A failure, worded for the researcher who will read it.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("The work was cancelled.")]
    Cancelled,
    #[error("{what} has length {found}, where {expected} is needed.")]
    Length { what: &'static str, found: usize, expected: usize },
    #[error("{what} is {found}, but must be below {limit}.")]
    Range { what: &'static str, found: u64, limit: u64 },
    #[error("{what} is {found}, but must be from {least} to {most}.")]
    Bounds { what: &'static str, found: u64, least: u64, most: u64 },
    #[error("A metric cannot be built: {0}.")]
    Options(String),
    #[error("The options of a mechanism or a search cannot be used: {0}.")]
    Settings(String),
    #[error("A search needs a mechanism whose rules it knows. Use a built-in one.")]
    Unsearchable,
    #[error("{0} is damaged and cannot be read.")]
    Damaged(&'static str),
    #[error("There is not enough memory for {bytes} bytes of {what}. Ask for fewer.")]
    Memory { what: &'static str, bytes: u128 },
    #[error("IGR_BACKEND is {asked:?}, but this processor offers {offered}. Choose one, or unset it.")]
    Backend { asked: String, offered: String },
}

pub type Result<T> = std::result::Result<T, Error>;

/// Refuses a length other than the expected one.
pub fn check_length(what: &'static str, found: usize, expected: usize) -> Result<()> {
    if found == expected { Ok(()) } else { Err(Error::Length { what, found, expected }) }
}

/// Refuses any of `values` that reaches `limit`.
pub fn check_below(what: &'static str, values: impl IntoIterator<Item = u64>, limit: u64) -> Result<()> {
    match values.into_iter().max() {
        Some(found) if found >= limit => Err(Error::Range { what, found, limit }),
        _ => Ok(()),
    }
}

/// Refuses a `found` that is not from `least` to `most`.
pub fn check_within(what: &'static str, found: u64, least: u64, most: u64) -> Result<()> {
    if (least..=most).contains(&found) { Ok(()) } else { Err(Error::Bounds { what, found, least, most }) }
}

/// `len` default values, or an error where the allocator would abort the process.
pub fn try_zeroed<T: Clone + Default>(what: &'static str, len: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    let bytes = len as u128 * size_of::<T>() as u128;
    values.try_reserve_exact(len).map_err(|_| Error::Memory { what, bytes })?;
    values.resize(len, T::default());
    Ok(values)
}
