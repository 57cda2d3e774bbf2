"""The public functions. Import them from `habitat_engine`; these paths may change."""
