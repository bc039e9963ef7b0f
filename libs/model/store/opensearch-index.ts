import { ConfigurationError, getPath, invalid } from 'nestjs-immutable/core';
import { messageOf, UnavailableError } from '#database';
import { searchSignature } from '../definition/search-text.js';
import { searchableWords, searchTerms } from '../filter/words.js';
import type { StoredModel } from './model-store.js';
import type { Latest } from './revision-writer.js';
import type { Revision } from './revision.js';

type Indexed = Pick<Latest, 'revision' | 'upgraded'>;

type Call = (params: never) => Promise<{ body: unknown }>;

/** What is used of the `Client` of `@opensearch-project/opensearch`. */
export interface OpenSearchClient {
  bulk: Call;
  search: Call;
  indices: { create: Call; delete: Call };
}

export interface OpenSearchOptions {
  client: OpenSearchClient;
  /** Starts the name of each index. Default `imm`. */
  prefix?: string;
  /** Makes a change searchable before its indexing counts as done. For tests. */
  refresh?: boolean;
}

/** OpenSearch's default `index.max_result_window`. */
const MAX_MATCHES = 10_000;
const VERSION_CONFLICT = 409;

/** Microseconds since 1970: they grow with each revision, so a late request cannot undo a newer one. */
function versionOf({ createTime }: Revision): number {
  const seconds = Date.parse(`${createTime.slice(0, 19).replace(' ', 'T')}Z`) / 1000;
  return Math.max(0, seconds * 1e6 + Number(createTime.slice(20)));
}

/** Finds records by words in OpenSearch. The database still applies filters and access rules. */
export class OpenSearchIndex {
  private readonly index: string;
  /** Of the entry that says what the index holds, while it is whole. */
  private readonly filledKey: string;

  constructor(
    private readonly model: StoredModel,
    private readonly options: OpenSearchOptions,
  ) {
    this.index = `${options.prefix ?? 'imm'}-${model.definition.name}`.toLowerCase();
    this.filledKey = `opensearch:filled:${this.index}`;
  }

  /** Creates and fills the index, unless that has been done to its end. */
  async sync(): Promise<void> {
    const created = await this.create().catch((cause: unknown) => {
      throw new ConfigurationError(
        `The client of option "opensearch" cannot create the index ${this.index}: ${messageOf(cause)}`,
        { cause },
      );
    });
    // An older release would fill it from shapes that it does not know.
    if (!created && this.model.store.isBehind) return;
    const filledWith = await this.model.store.entries.get(this.filledKey);
    if (created || filledWith !== this.signature) await this.fill();
  }

  /** Creates the index unless it exists, and says whether it did. */
  private async create(): Promise<boolean> {
    // The words are split here, so that both engines find the same records.
    const mappings = {
      dynamic: 'strict',
      properties: { words: { type: 'text', analyzer: 'whitespace' } },
    };
    try {
      await this.options.client.indices.create({ index: this.index, body: { mappings } } as never);
      return true;
    } catch (error) {
      if (getPath(error, 'meta.body.error.type') === 'resource_already_exists_exception')
        return false;
      throw error;
    }
  }

  /** Indexes a new revision after its commit. A failure is logged, and `rebuild` mends it. */
  update(latest: Indexed): void {
    this.model.runtime.detached.start(() => this.write([latest]));
  }

  async find(text: string): Promise<string[]> {
    const terms = searchTerms(this.model.definition, text);
    const match = (words: string[], operator: string): object => ({
      match: { words: { query: words.join(' '), operator } },
    });
    const query = terms.every((any) => any.length === 1)
      ? match(terms.flat(), 'and')
      : { bool: { must: terms.map((any) => match(any, 'or')) } };
    const request = { index: this.index, body: { query, size: MAX_MATCHES, _source: false } };
    const { body } = await this.options.client.search(request as never).catch((cause: unknown) => {
      throw this.unavailable(cause);
    });
    // Such a reply has the status 200, and only some of the matches.
    const failed = Number(getPath(body, '_shards.failed') ?? 0);
    if (failed > 0 || getPath(body, 'timed_out') === true) {
      const cause = new Error(
        failed > 0 ? `${failed} shards of ${this.index} failed` : 'it timed out',
      );
      throw this.unavailable(cause);
    }
    const hits = getPath(body, 'hits.hits') as { _id: string }[];
    if (hits.length < MAX_MATCHES) return hits.map((hit) => hit._id);
    throw invalid('search', `reaches the limit of ${MAX_MATCHES} matches. Add a word`);
  }

  async rebuild(): Promise<void> {
    await this.model.store.entries.delete(this.filledKey);
    await this.options.client.indices.delete({
      index: this.index,
      ignore_unavailable: true,
    } as never);
    await this.create();
    await this.fill();
  }

  private async fill(): Promise<void> {
    const { entries } = this.model.store;
    await entries.delete(this.filledKey);
    for await (const batch of this.model.store.scan()) {
      const latest = batch.flatMap((row) => (row.isLatest && row.decoded ? [row.decoded] : []));
      await this.write(latest);
    }
    await entries.set(this.filledKey, this.signature);
  }

  private get signature(): string {
    const { definition } = this.model;
    const { version } = definition.upgrades;
    return searchSignature(definition) + (version > 0 ? ` of version ${version}` : '');
  }

  private unavailable(cause: unknown): UnavailableError {
    const error = new UnavailableError('Search is unavailable', cause);
    this.model.store.database.logOutage(error);
    return error;
  }

  async write(records: readonly Indexed[]): Promise<void> {
    if (records.length === 0) return;
    const body = records.flatMap(({ revision, upgraded }) => [
      {
        index: {
          _id: revision.originalId,
          version: versionOf(revision),
          version_type: 'external_gte',
        },
      },
      { words: searchableWords(this.model.definition, upgraded ?? revision.data).join(' ') },
    ]);
    const request = { index: this.index, body, ...(this.options.refresh && { refresh: true }) };
    const response = await this.options.client.bulk(request as never);
    const items = getPath(response.body, 'items') as {
      index: { status: number; error?: unknown };
    }[];
    const failed = items.find(({ index }) => index.error && index.status !== VERSION_CONFLICT);
    if (failed)
      throw new Error(`OpenSearch refused a document: ${JSON.stringify(failed.index.error)}`);
  }
}
