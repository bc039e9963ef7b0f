import { IsString } from 'class-validator';
import { ImmutableModel, Indexed } from 'nestjs-immutable';

/** Links an article to a tag. It holds original ids, so a link outlives a change to either. */
@ImmutableModel({ indexes: [{ columns: ['articleOriginalId', 'tagOriginalId'], unique: true }] })
export class ArticleTag {
  @Indexed('id') @IsString() articleOriginalId!: string;
  @Indexed('id') @IsString() tagOriginalId!: string;
}
