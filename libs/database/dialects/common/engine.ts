import type { DataSource, DataSourceOptions } from 'typeorm';
import type { Driver } from '../../driver.js';

/** How one kind of database is reached. Its driver package is loaded only by `candidates`. */
export interface Engine {
  readonly schemes: RegExp;
  /** TypeORM's names for it. */
  readonly types: readonly string[];
  /** Undefined for a URL that is malformed. */
  optionsOf(url: string): DataSourceOptions | undefined;
  /** The options to connect with. A later one is tried when the one before fails. */
  candidates(options: DataSourceOptions): Promise<DataSourceOptions[]>;
  /** The data source is initialized. If it is `shared`, it is the app's. */
  open(dataSource: DataSource, shared: boolean): Promise<Driver>;
}
