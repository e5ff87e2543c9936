import { useQuery } from "@tanstack/react-query";
import { getCoreRowModel, useReactTable } from "@tanstack/react-table";
import { ChevronLeft, ChevronRight, ChevronsLeft, ChevronsRight } from "lucide-react";
import { type ReactNode, useState } from "react";
import { PAGE_SIZE, pageFromEnd, pageOf, type ReadPage } from "../client/paging";
import { Empty, Loaded } from "./layout";

export type Column<Row> = [header: string, cell: (row: Row) => ReactNode];

interface TableProps<Row> {
  columns: Column<Row>[];
  empty: string;
  advice?: ReactNode;
}
interface Paging {
  total: number;
  page: number;
  turn: (page: number) => void;
}

/** With `paging`, the rows are one page of a longer list. Without it, the table pages them itself. */
export function Table<Row>({
  rows,
  columns,
  empty,
  advice,
  paging,
}: TableProps<Row> & { rows: Row[]; paging?: Paging }): ReactNode {
  const [own, turnOwn] = useState(1);
  const { total, page, turn } = paging ?? {
    total: rows.length,
    page: Math.max(1, Math.min(own, Math.ceil(rows.length / PAGE_SIZE))),
    turn: turnOwn,
  };
  const table = useReactTable({
    data: rows,
    columns: columns.map(([header], place) => ({ id: String(place), header })),
    getCoreRowModel: getCoreRowModel(),
    // A row keeps its open dialog when the list moves under it.
    getRowId: (row, place) => String((row as { id?: string }).id ?? place),
    manualPagination: true,
    rowCount: total,
    state: { pagination: { pageIndex: page - 1, pageSize: PAGE_SIZE } },
  });
  if (!total) return <Empty title={empty}>{advice}</Empty>;
  const [first, last] = [(page - 1) * PAGE_SIZE, table.getPageCount()];
  const turns = [
    ["First", 1, ChevronsLeft],
    ["Previous", page - 1, ChevronLeft],
    ["Next", page + 1, ChevronRight],
    ["Last", last, ChevronsRight],
  ] as const;
  return (
    <>
      <div className="scroller" tabIndex={0}>
        <table className="records">
          <thead>
            <tr>
              {columns.map(([header], place) => (
                <th key={place}>{header || <span className="unseen">Actions</span>}</th>
              ))}
            </tr>
          </thead>
          <tbody>
            {table
              .getRowModel()
              .rows.slice(paging ? 0 : first)
              .slice(0, PAGE_SIZE)
              .map((row) => (
                <tr key={row.id}>
                  {columns.map(([header, cell], place) => (
                    <td key={place} data-label={header}>
                      <div className={header ? "" : "row end"}>{cell(row.original)}</div>
                    </td>
                  ))}
                </tr>
              ))}
          </tbody>
        </table>
      </div>
      {(last > 1 || page > 1) && (
        <div className="row end faint">
          {(first + 1).toLocaleString()}–{Math.min(total, first + PAGE_SIZE).toLocaleString()} of{" "}
          {total.toLocaleString()}
          {turns.map(([name, to, Icon]) => (
            <button
              key={name}
              aria-label={`${name} page`}
              disabled={to === page || to < 1 || to > last}
              onClick={() => turn(to)}
            >
              <Icon />
            </button>
          ))}
        </div>
      )}
    </>
  );
}

/** A list that is read a page at a time. `name` must hold all that `read` depends on. */
export function PagedTable<Row>({
  name,
  read,
  isFromEnd,
  ...table
}: TableProps<Row> & { name: string[]; read: ReadPage<Row>; isFromEnd?: boolean }): ReactNode {
  const list = name.join("\n");
  const [place, setPlace] = useState({ list, page: 1 });
  const page = place.list === list ? place.page : 1;
  const query = useQuery({
    queryKey: [list, page],
    queryFn: () => (isFromEnd ? pageFromEnd(read, page) : pageOf(read, page)),
    placeholderData: (before, query) => (query?.queryKey[0] === list ? before : undefined),
  });
  return (
    <Loaded query={query}>
      {({ items, totalCount }) => (
        <Table
          {...table}
          rows={items}
          paging={{ total: totalCount, page, turn: (to) => setPlace({ list, page: to }) }}
        />
      )}
    </Loaded>
  );
}
