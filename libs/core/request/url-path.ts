export const segmentsOf = (path: string): string[] => path.split('/').filter(Boolean);
