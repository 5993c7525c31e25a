-- The `group_by` argument as SQL.

-- Its names, once each. Every result is by model already.
CREATE OR REPLACE TEMP MACRO _ts_groups(group_by) AS
    list_transform([_ts_names(group_by)], lambda _ts_given: [
        _ts_group FOR _ts_group, _ts_at IN _ts_given
        IF lower(_ts_group) <> 'model' AND list_position(_ts_lower(_ts_given), lower(_ts_group)) = _ts_at
    ])[1];

CREATE OR REPLACE TEMP MACRO _ts_is_key(name) AS lower(name) IN ('unique_id', 'cutoff', 'step', 'ds');

-- The names that stand for a column of either table.
CREATE OR REPLACE TEMP MACRO _ts_kept(group_by) AS
    list_filter(_ts_names(group_by), lambda _ts_group: NOT (_ts_is_key(_ts_group) OR lower(_ts_group) = 'model'));

-- Columns to select after those of the points. Of two columns with one name the first keeps it, so `lead` and `fold`
-- serve unless the user has such a column. The NULL leaves it to our own check to report a column that neither table has.
CREATE OR REPLACE TEMP MACRO _ts_stand_ins(names) AS
    'lead AS "by lead", fold AS "by fold", ' || _ts_join(['NULL AS ' || _ts_identifier('by ' || _ts_name) || ', ' FOR _ts_name IN names], '');

-- For each of a MAP of templates, its piece of SQL for every group:
-- {0} is the group's column among the points, {1} its name in the result, and {2} its number.
CREATE OR REPLACE TEMP MACRO _ts_each_group(templates, groups) AS
    map_from_entries(list_transform(map_entries(templates), lambda _ts_entry: (
        _ts_entry['key'],
        _ts_join(list_transform(groups, lambda _ts_group, _ts_nth: format(
            _ts_entry['value'], _ts_identifier(if(_ts_is_key(_ts_group), '', 'by ') || _ts_group), _ts_identifier(_ts_group), _ts_nth
        )), '')
    )));

CREATE OR REPLACE TEMP MACRO _ts_named_groups(groups) AS _ts_each_group(MAP {'named': '{0} AS {1}, '}, groups)['named'];

-- The pieces of a query that groups points: `keyed` adds the `keys`, and `named_keys` shows them.
-- Under a collation, each key's bytes are one more key, which keeps 'a' and 'A' apart.
-- For subtotals, a point's groups beyond its _ts_depth are NULL.
CREATE OR REPLACE TEMP MACRO _ts_group_texts(groups, subtotals := false) AS
    _ts_each_group(MAP {
        'keyed': if(subtotals, 'CASE WHEN _ts_depth >= {2} THEN {0} END', '{0}') || ' AS _ts_key_{2}, '
            || if(current_setting('default_collation') = '', '', 'encode(_ts_key_{2}::VARCHAR) AS _ts_bytes_{2}, '),
        'keys': '_ts_key_{2}, ' || if(current_setting('default_collation') = '', '', '_ts_bytes_{2}, '),
        'named_keys': '_ts_key_{2} AS {1}, ',
        'order': ', _ts_key_{2} ASC NULLS LAST'
    }, groups);
