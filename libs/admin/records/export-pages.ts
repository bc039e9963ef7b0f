import { StreamableFile } from '@nestjs/common';
import { stringify } from 'csv-stringify/sync';
import { HttpReply, type Link } from 'nestjs-immutable/controller';
import { asCell, omit, own, Runtime } from 'nestjs-immutable/core';
import { parametersOf, type RecordPage, type ShownRecord } from 'nestjs-immutable/pages';
import { Readable } from 'node:stream';
import type { AdminVisit, Outcome } from '../site/admin-visit.js';
import { AdminPage, AdminSection } from '../site/decorators.js';
import type { ModelResource } from './model-resource.js';
import { Resources } from './resources.js';

const PAGING = ['offset', 'cursor', 'limit'];
const RECORDS_AT_ONCE = 500;

export function exportLink({ base }: ModelResource, { request }: AdminVisit): Link {
  const query = String(
    new URLSearchParams([...parametersOf(request)].filter(([name]) => !PAGING.includes(name))),
  );
  return { href: `${base}/export.csv${query && `?${query}`}`, title: 'Export CSV' };
}

function cellOf(value: unknown): string {
  if (value === undefined || value === null) return '';
  return typeof value === 'number'
    ? String(value)
    : asCell(typeof value === 'string' ? value : JSON.stringify(value));
}

/** The header, and how a record becomes a row. */
function tableFor(
  { model }: ModelResource,
  { records, result }: RecordPage,
): [string[], (record: ShownRecord) => unknown[]] {
  const { properties, additionalProperties } = model.definition.schema.json;
  const seen = records.flatMap(({ data }) => Object.keys(data));
  const names = [...new Set([...Object.keys(properties as object), ...seen])].filter(
    (name) => !model.hidden.has(name),
  );
  // The header is sent before later pages show what other names an open model holds.
  const hasRest = additionalProperties !== false && result.next !== undefined;
  const restOf = ({ data }: ShownRecord): unknown => {
    const rest = omit(data, names);
    return Object.keys(rest).length > 0 ? rest : undefined;
  };
  return [
    ['originalId', ...names, 'updatedAt', 'isDeleted', ...(hasRest ? ['otherData'] : [])],
    (record) => [
      record.originalId,
      ...names.map((name) => own(record.data, name)),
      record.updatedAt,
      record.isDeleted,
      ...(hasRest ? [restOf(record)] : []),
    ],
  ];
}

/** Every page of a list, with its filters, order and instant. */
@AdminSection()
export class ExportPages {
  constructor(
    private readonly resources: Resources,
    private readonly runtime: Runtime,
  ) {}

  @AdminPage('get', '/records/:model/export.csv', 'read')
  async csv(visit: AdminVisit): Outcome {
    const resource = this.resources.require(visit, 'list');
    const { context, log } = this.runtime;
    const { frame } = context;
    const query = { ...omit(resource.parse('list'), PAGING), limit: RECORDS_AT_ONCE, count: false };
    const fetchPage = (cursor?: string): Promise<RecordPage> =>
      context.run(frame, () => resource.run('list', { ...query, cursor }) as Promise<RecordPage>);
    const first = await fetchPage();
    const [header, rowOf] = tableFor(resource, first);
    const linesOf = (rows: unknown[][]): string =>
      stringify(
        rows.map((row) => row.map(cellOf)),
        { record_delimiter: 'windows', quoted_match: /[\r\n;\t]/ },
      );

    async function* lines(): AsyncGenerator<string> {
      // By the mark, a spreadsheet knows UTF-8.
      yield `\ufeff${linesOf([header])}`;
      for (let page = first; ; page = await fetchPage(page.result.next)) {
        yield linesOf(page.records.map(rowOf));
        if (!page.result.next) return;
      }
    }
    const stream = Readable.from(lines(), { objectMode: false });
    visit.response.once('close', () => stream.destroy());
    const disposition = `attachment; filename="${resource.model.definition.name}.csv"`;
    const file = new StreamableFile(stream, { type: 'text/csv; charset=utf-8', disposition });
    // A file that ended in good order would pass for complete.
    file.setErrorHandler((error) => {
      log.error(error);
      visit.response.destroy();
    });
    return new HttpReply(file, { headers: { 'X-Content-Type-Options': 'nosniff' } });
  }
}
