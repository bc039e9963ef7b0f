import { IsIn, IsNotEmpty, IsOptional, IsString, MaxLength } from 'class-validator';
import { ImmutableModel, Indexed, ReadOnly, Searchable } from 'nestjs-immutable';

@ImmutableModel({
  feed: true,
  accessControlRules: [
    ['editor', 'update:any:1'],
    ['authenticated', 'propose:any:1'],
    ['editor', 'approve:any:1'],
  ],
  relations: { tags: { model: 'tag', via: 'articleTag' }, comments: { model: 'comment' } },
})
export class Article {
  @Searchable() @IsString() @IsNotEmpty() @MaxLength(200) title!: string;
  @Searchable() @IsOptional() @IsString() body?: string;
  @Indexed({ unique: true }) @IsOptional() @IsString() slug?: string;
  // Read-only for clients, so that publishing and its hooks cannot be stepped around.
  @Indexed() @ReadOnly() @IsIn(['draft', 'published']) status: string = 'draft';
}
