//! Rows in the binary format of `COPY`, which PostgreSQL stores a page at a time where `INSERT` goes row by row.

use sqlx::encode::{Encode, IsNull};
use sqlx::postgres::{PgArgumentBuffer, Postgres};

use super::{Db, Error, Result};

/// The signature, no flags and no extension.
const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
const TRAILER: [u8; 2] = (-1_i16).to_be_bytes();
const NULL: i32 = -1;

/// A value of exactly its column's type: the format converts nothing.
pub type Cell<'a> = &'a dyn Encode<'a, Postgres>;

pub struct Rows<const COLUMNS: usize> {
    table: &'static str,
    columns: [&'static str; COLUMNS],
    bytes: PgArgumentBuffer,
}

impl<const COLUMNS: usize> Rows<COLUMNS> {
    pub fn new(table: &'static str, columns: [&'static str; COLUMNS]) -> Self {
        let mut bytes = PgArgumentBuffer::default();
        bytes.extend_from_slice(HEADER);
        Self { table, columns, bytes }
    }

    pub fn push(&mut self, cells: [Cell; COLUMNS]) -> Result<()> {
        self.bytes.extend_from_slice(&(COLUMNS as i16).to_be_bytes());
        for cell in cells {
            // A cell starts with its length, which is known only once the value has been encoded.
            let length_at = self.bytes.len();
            self.bytes.extend_from_slice(&NULL.to_be_bytes());
            let start = self.bytes.len();
            if let IsNull::No = cell.encode_by_ref(&mut self.bytes).map_err(Error::Encode)? {
                let length =
                    i32::try_from(self.bytes.len() - start).map_err(|error| Error::Encode(error.into()))?;
                self.bytes[length_at..start].copy_from_slice(&length.to_be_bytes());
            }
        }
        Ok(())
    }

    pub async fn store(mut self, db: &mut Db) -> Result<()> {
        self.bytes.extend_from_slice(&TRAILER);
        let sql = format!("COPY {} ({}) FROM STDIN (FORMAT binary)", self.table, self.columns.join(", "));
        let copy = async {
            let mut copy = db.connection.copy_in_raw(&sql).await?;
            copy.send(self.bytes.as_slice()).await?;
            copy.finish().await
        };
        db.watch.wait(copy).await.map(drop)
    }
}
