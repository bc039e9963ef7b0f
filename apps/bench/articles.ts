/** The data that every contender stores. */
export interface ArticleData {
  title: string;
  body: string;
  category: string;
  rank: number;
}

export const OWNER = 'a'.repeat(32);
export const CATEGORIES = Array.from({ length: 10 }, (_, index) => `category-${index}`);
export const RARE = 'rare';
/** A prime, so that the first million articles all differ in rank. */
export const RANKS = 1_000_003;
export const PAGE_SIZE = 20;

const BODY =
  'The harbour office opens at six, and by seven the first boats have been weighed, logged and ' +
  'sent back out. Nobody remembers who started the ledger, but no page has ever been torn from it.';

export function articleNumber(index: number): ArticleData {
  return {
    title: `Article ${index}`,
    body: BODY,
    category: CATEGORIES[index % CATEGORIES.length],
    rank: (index * 7919) % RANKS,
  };
}
