//! Lists, a page at a time.

use serde::Serialize;
use utoipa::ToSchema;

/// Which part of a list is wanted.
#[derive(Clone, Copy, Debug)]
pub struct PageRequest {
    /// The page, from 1.
    pub page: u32,
    /// Items on a page, from 1 to 200.
    pub page_size: u32,
}

/// One page of a list.
#[derive(Debug, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Page<T> {
    /// The items on this page.
    pub items: Vec<T>,
    /// The page's number, from 1.
    pub page: u32,
    /// The most items that a page has.
    pub page_size: u32,
    /// How many items the whole list has.
    pub total_count: u64,
    /// In a chain, the `cursor` that continues after this page. Absent at the end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub next_cursor: Option<String>,
}

impl PageRequest {
    /// How many items come before the page.
    pub fn offset(self) -> u64 {
        u64::from(self.page.saturating_sub(1)) * u64::from(self.page_size)
    }

    /// The page that holds `items`.
    pub fn holding<T>(self, items: Vec<T>, total_count: u64) -> Page<T> {
        Page { items, page: self.page, page_size: self.page_size, total_count, next_cursor: None }
    }

    /// Cuts the page out of a whole list, and keeps only that much of it in memory.
    pub fn cut<T, E>(self, all: impl IntoIterator<Item = Result<T, E>>) -> Result<Page<T>, E> {
        let (mut items, mut total_count) = (Vec::new(), 0);
        for item in all {
            let item = item?;
            if total_count >= self.offset() && items.len() < self.page_size as usize {
                items.push(item);
            }
            total_count += 1;
        }
        Ok(self.holding(items, total_count))
    }
}
