export interface AdminOptions {
  /** In the header and in each page's title. Default `Admin`. */
  title?: string;
  /** False leaves out the rules that let the role `admin` change everyone's records and tasks. */
  defaultRules?: boolean;
  /** Opens records, activity and proposals to other roles, within their rules: `{ auditor: 'read', editor: 'write' }`. */
  roles?: Readonly<Record<string, 'read' | 'write'>>;
}

export const ADMIN_OPTIONS = Symbol('immutable admin options');
