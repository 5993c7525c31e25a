FROM ts_leaderboard('{{ ref("store_scores") }}', 'mase', baseline := 'LastWeek')
