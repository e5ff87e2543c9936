export interface Page<T> {
  items: T[];
  totalCount: number;
}
export type ReadPage<T> = (query: { page: number; pageSize: number }) => Promise<{ data?: Page<T> }>;

export const PAGE_SIZE = 20;
const MOST_PAGES = 25;

export async function pageOf<T>(read: ReadPage<T>, page: number, pageSize = PAGE_SIZE): Promise<Page<T>> {
  return (await read({ page, pageSize })).data ?? { items: [], totalCount: 0 };
}

/** A page counted from the end of a list that the API gives oldest first. It takes at most three requests. */
export async function pageFromEnd<T>(read: ReadPage<T>, page: number): Promise<Page<T>> {
  const { totalCount } = await pageOf(read, 1, 1);
  const end = totalCount - (page - 1) * PAGE_SIZE;
  if (end <= 0) return { items: [], totalCount };
  const start = Math.max(0, end - PAGE_SIZE);
  const numbers = new Set([start, end - 1].map((place) => Math.floor(place / PAGE_SIZE) + 1));
  const items = (await Promise.all([...numbers].map((number) => pageOf(read, number)))).flatMap((one) => one.items);
  return { items: items.slice(start % PAGE_SIZE, (start % PAGE_SIZE) + end - start).reverse(), totalCount };
}

/** A whole list, to its first 5,000 items. */
export async function allOf<T>(read: ReadPage<T>): Promise<T[]> {
  const items: T[] = [];
  for (let page = 1; page <= MOST_PAGES; page++) {
    const next = await pageOf(read, page, 200);
    items.push(...next.items);
    if (items.length >= next.totalCount) break;
  }
  return items;
}
