"""The SQL functions that appraise work, choose a programme and look decades ahead."""
