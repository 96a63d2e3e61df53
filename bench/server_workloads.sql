-- The workloads of ./run bench server: a name and a title, then a statement on one line.
-- They expect the tables of "pgbench -i -s 2". Shorter runs divide each number marked /*size*/.

-- sort: sort of text
select count(*) from (select md5(g::text) s from generate_series(1, /*size*/300000) g order by 1 offset 0) x;

-- hashagg: hash aggregate
select count(*) from (select g % /*size*/100000, sum(g::numeric), array_agg(g) from generate_series(1, /*size*/500000) g group by 1 offset 0) x where sum > 0 and array_agg is not null;

-- hashjoin: hash join
select count(a.filler || b.filler) from pgbench_accounts a join pgbench_accounts b on a.aid + 0 = b.aid + 0 where a.aid <= /*size*/200000 and b.aid <= /*size*/200000;

-- jsonb: building jsonb
select length(jsonb_agg(jsonb_build_object('a', g, 'b', g::text, 'c', array[g, g]))::text) from generate_series(1, /*size*/100000) g;

-- plpgsql: PL/pgSQL with exceptions
do $$ declare s text; n numeric := 0; begin for i in 1../*size*/60000 loop begin s := repeat('x', i % 100) || i; n := n + length(s) / 3.0; if i % 10 = 0 then perform 1 / (i - i); end if; exception when division_by_zero then null; end; end loop; end $$;

-- plan: planning a join of views
do $$ begin for i in 1../*size*/60 loop execute 'explain select * from information_schema.columns c join information_schema.tables t using (table_name)'; end loop; end $$;
