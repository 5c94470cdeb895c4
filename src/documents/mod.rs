//! What leaves the service for people to read. The API gives these as files, and the workbench shows the same.

pub mod cover;
pub mod printable;
pub mod proposal;
pub mod rate_sheet;
pub mod tables;
pub mod words;
pub mod workbook;
