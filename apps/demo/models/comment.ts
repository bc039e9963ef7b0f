import { IsNotEmpty, IsOptional, IsString, MaxLength } from 'class-validator';
import { ImmutableModel, Indexed, Personal } from 'nestjs-immutable';

@ImmutableModel({ accessControlRules: ['erase:own:1'] })
export class Comment {
  @Indexed({ type: 'id', immutable: true }) @IsString() articleOriginalId!: string;
  @IsString() @IsNotEmpty() @MaxLength(2000) text!: string;
  /** `POST /comment/:id/erase` destroys it in every revision. */
  @Personal() @IsOptional() @IsString() @MaxLength(100) signature?: string;
}
