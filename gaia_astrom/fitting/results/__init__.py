"""What a fit returns: plain solutions, and the results that users see."""
